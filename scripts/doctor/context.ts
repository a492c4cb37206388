import type { ReservedSql } from "postgres";
import type { Installation } from "./installation.ts";

/** What every check is given. */
export interface Context extends Installation {
  sql: ReservedSql;
  /** `api.schemas` in the Supabase config of the working directory, if it has one. */
  configuredSchemas?: string[];
}
