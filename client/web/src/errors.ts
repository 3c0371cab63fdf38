/** Bad input. Only a mistake in what the app passed is thrown at the app, and no message quotes a value. */
export class InputError extends Error {
  override name = "InputError";
}

export function demand(condition: unknown, message: string): asserts condition {
  if (!condition) throw new InputError(message);
}

/** Undefined if it throws. */
export function attempt<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}

export const messageOf = (error: unknown): string => String((error as Error | null)?.message ?? error);
