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

/** Rejects if `work` takes longer. */
export function within<T>(seconds: number, work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(reject, seconds * 1000, new Error("no reply in time"));
    work.finally(() => clearTimeout(timer)).then(resolve, reject);
  });
}
