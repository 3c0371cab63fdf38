/** Any of these may be missing, whatever the DOM's types say. */
export const host = globalThis as {
  caches?: CacheStorage;
  document?: Document;
  event?: Event;
  navigator?: { globalPrivacyControl?: boolean; locks?: LockManager };
};
