// The error codes of the files in error-codes/, one file for each module.
import type { ClientErrorStatusCode, ServerErrorStatusCode } from "hono/utils/http-status";
import files from "./error-codes/eager.generated.ts";

/**
 * What a route does that a module's triggers may refuse: `insert` adds a row to a tenant table, `write` adds or changes
 * anything else in an organization, `invite` sends an invitation, and `delete_organization` deletes one.
 */
export type OperationKind = "insert" | "write" | "invite" | "delete_organization";

interface ErrorDefinition {
  status: ClientErrorStatusCode | ServerErrorStatusCode;
  title: string;
  /** Lists the code in the API reference for each route of these kinds, whichever module the route belongs to. */
  givenBy?: OperationKind[];
}

/**
 * The default export of a file in error-codes/.
 *
 * @example export default { deal_closed: { status: 409, title: "Deal closed" } } satisfies ErrorDefinitions;
 */
export type ErrorDefinitions = Record<string, ErrorDefinition>;

type CodesIn<Files> = { [File in keyof Files]: Extract<keyof Files[File], string> }[keyof Files];
type ModuleErrorCode = CodesIn<typeof files>;

export const MODULE_ERRORS: Record<ModuleErrorCode, ErrorDefinition> = Object.assign(
  {},
  ...Object.values<ErrorDefinitions>(files),
);

/**
 * The codes that the project's modules add to this kind of operation.
 *
 * @example ...canFail("not_found", "forbidden", ...moduleErrors("insert"))
 */
export function moduleErrors(kind: OperationKind): ModuleErrorCode[] {
  const definitions: ErrorDefinitions = MODULE_ERRORS;
  return Object.keys(definitions).filter((code): code is ModuleErrorCode =>
    definitions[code]?.givenBy?.includes(kind) ?? false
  );
}
