import type { ReservedSql } from "postgres";
import type { Relation, Routine } from "../catalog.ts";
import type { Tenancy } from "../tenancy.ts";
import type { Claims } from "./session.ts";

export interface ProbeOptions {
  /** Also call the volatile functions, which may do what a rollback does not undo. */
  callVolatile?: boolean;
  /** Added to each user's token. See tokens.ts for the placeholders. */
  claims?: Claims;
  /** The access token hook that the project's config names, as `schema.function`, or null if it names none. */
  hook?: string | null;
  /** The roles that are meant to reach every tenant. */
  platformRoles?: string[];
  onProgress?(message: string): void;
}

export interface ProbeContext {
  sql: ReservedSql;
  tenancy: Tenancy;
  options: ProbeOptions;
  hook?: Routine;
  /** The tables whose policies were seen to exhaust the stack. That is slow, so it is not provoked again. */
  recursive: Set<Relation>;
}
