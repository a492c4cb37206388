import type { ErrorDefinitions } from "../module-errors.ts";

/** Here and not in errors.ts, so that the API reference lists it for every route that writes. */
export default {
  data_limit: { status: 409, title: "Data limit reached", givenBy: ["insert", "write", "invite"] },
} satisfies ErrorDefinitions;
