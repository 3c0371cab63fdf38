/** The entry point for Node: the same bundle, with a file for its state. Pages do not download this. */

import { Client as PageClient, type Metrics, type Options } from "./index.js";
import { inFile } from "./storage/file.js";

export * from "./index.js";

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- So that the bare type takes a client of any file.
export class Client<M extends Metrics = any> extends PageClient<M> {
  constructor(url: string, options?: Options<M>) {
    super(url, options, inFile);
  }
}
