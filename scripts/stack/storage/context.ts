import type { Context } from "hono";
import type { ApiKeys } from "../keys.ts";
import type { Session } from "./session.ts";
import type { Claims } from "./tokens.ts";

export interface StorageEnv {
  Bindings: {
    keys: ApiKeys;
    /** Has one file for each object, named after its version. So no path that a user chose reaches the disk. */
    directory: string;
    /** The project's limit in bytes, which a bucket can only lower. */
    fileSizeLimit: number;
    /** A session as the request's caller, or else with these claims. */
    session(operation: string, claims?: Claims): Promise<Session>;
  };
}

export type StorageContext = Context<StorageEnv>;
