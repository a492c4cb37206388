import type { Relation } from "../catalog.ts";
import type { Draft } from "../finding.ts";
import type { Culprits } from "../fixes/policies.ts";
import type { Tenancy } from "../tenancy.ts";
import { checkAccess } from "./access.ts";
import { checkMembers } from "./members.ts";
import { checkPerRowHelpers } from "./per-row-helpers.ts";
import { checkPolicies, findCulprits } from "./policies.ts";
import { checkRoutines } from "./routines.ts";
import { checkRowEstimates } from "./row-estimates.ts";
import { checkTenantColumns } from "./tenant-columns.ts";

/** Every check that needs only the catalog. What the probes have learnt makes its fixes better. */
export function checkCatalog(
  tenancy: Tenancy,
  culprits: Culprits = findCulprits(tenancy),
  hidden = new Set<Relation>(),
): Draft[] {
  return [
    ...checkAccess(tenancy, hidden),
    ...checkPolicies(tenancy, culprits),
    ...checkRoutines(tenancy),
    ...checkRowEstimates(tenancy),
    ...checkPerRowHelpers(tenancy, culprits),
    ...checkTenantColumns(tenancy),
    ...checkMembers(tenancy),
  ];
}
