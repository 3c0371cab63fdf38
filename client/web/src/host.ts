/** Any of these may be missing, whatever the DOM's types say. */
export const host = globalThis as {
  document?: Document;
  navigator?: { globalPrivacyControl?: boolean; locks?: LockManager };
};
