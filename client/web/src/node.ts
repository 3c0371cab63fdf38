/** The entry point for Node: the same bundle, with a file for its state. Pages do not download this. */

import { Client as PageClient, type Metrics, type Options } from "./index.js";
import { inFile } from "./storage/file.js";

export * from "./index.js";

export class Client<M extends Metrics = Metrics> extends PageClient<M> {
  constructor(url: string, options?: Options<M>) {
    super(url, options, inFile);
  }
}
