/** The entry point for Node: the same bundle, with a file for its state. Pages do not download this. */

import { Client as PageClient, type Options } from "./index.js";
import { inFile } from "./storage/file.js";

export * from "./index.js";

export class Client extends PageClient {
  constructor(url: string, options?: Options) {
    super(url, options, inFile);
  }
}
