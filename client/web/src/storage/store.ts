/**
 * Replaces the stored text with what `change` makes of it. It excludes every other tab and process, and is
 * on disk once awaited. `change` is given `null` if there has never been a state.
 */
export type Store = (change: (stored: unknown) => string) => unknown;

export function inMemory(): Store {
  let text: string | null = null;
  return (change) => (text = change(text));
}
