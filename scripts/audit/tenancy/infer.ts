// Works out how an app tells its tenants apart, from the flags where there are any.
import { type Catalog, type Column, columnOf, type Relation, soleKey } from "../catalog.ts";
import { type Claim, claimsOf, describeClaim } from "../claims.ts";
import { isOwnerName, suggestsTenant } from "../names.ts";
import { type Design, isTenantClaim, isTenantName, type Model, type Tenancy, type TenancyFlags } from "../tenancy.ts";
import { type Candidate, findRoot, rankCandidates } from "./candidates.ts";
import { classifyTables } from "./ownership.ts";
import { addUnlinkedPeople, findPeople } from "./people.ts";

type People = Tenancy["people"];

export function inferTenancy(catalog: Catalog, flags: TenancyFlags): Tenancy {
  const people = findPeople(catalog);
  const claims = claimsOf(catalog);
  const design = chooseDesign(catalog, people, claims, flags);
  if (design.members) addUnlinkedPeople(catalog, design.members, people);
  const tenancy: Tenancy = { ...design, catalog, claims, people, owners: new Map() };
  classifyTables(tenancy);
  return tenancy;
}

function chooseDesign(catalog: Catalog, people: People, claims: Claim[], flags: TenancyFlags): Design {
  if (flags.model === "user") return { model: "user", confidence: "given", evidence: [] };
  const all = rankCandidates(catalog, people, flags);
  if (flags.membersTable !== undefined) return namedDesign(catalog, people, all, flags);

  const candidates = all.filter((candidate) =>
    candidate.isPlausible && [undefined, modelOf(people, candidate)].includes(flags.model) &&
    (flags.tenantColumn === undefined || hasTenantColumn(catalog, candidate, flags.tenantColumn))
  );
  // Bulkhead's own table comes first, also in a project that has other kinds of membership.
  const best =
    candidates.find(({ members }) =>
      members.table.name === "public.organization_members" && members.tenant.name === "organization_id"
    ) ?? candidates[0];
  const byClaim = [undefined, "claim"].includes(flags.model) ? claimDesign(catalog, people, claims, flags) : undefined;
  const claimsOtherTenant = best?.consulted === 0 && byClaim && byClaim.root?.table !== best.root?.table;
  if (best && !claimsOtherTenant) return describe(people, best, candidates, claims);
  if (byClaim) return byClaim;
  if (flags.model) throw new Error(`nothing here fits --tenancy ${flags.model}. ${suggestFlags(all)}`);
  if (flags.tenantColumn !== undefined) {
    throw new Error(`nothing ties users to a column ${flags.tenantColumn}. ${suggestFlags(all)}`);
  }
  return rootDesign(catalog, people) ??
    { model: "user", confidence: "high", evidence: ["no table or claim ties users to a shared tenant"] };
}

/** A table of tenants that no user owns, with its members kept in a way that the audit does not know. */
function rootDesign(catalog: Catalog, people: People): Design | undefined {
  for (const table of catalog.tables) {
    for (const tenantColumn of table.columns.filter((column) => isTenantName({}, column.rawName))) {
      const root = findRoot(catalog, table, tenantColumn);
      const isOwned = root?.table.columns.some((c) =>
        people.has(soleKey(root.table, c)?.parent ?? "") || isOwnerName(c.rawName)
      );
      if (!root || isOwned) continue;
      const evidence = [`${table.name} refers to ${root.table.name}, but no table of its members was found`];
      return { model: "members", tenantColumn, root, confidence: "low", evidence };
    }
  }
}

function modelOf(people: People, { members }: Candidate): Model {
  return people.has(members.table.name) ? "profile" : "members";
}

function columnNamed(table: Relation, name: string): Column | undefined {
  return table.columns.find((column) => [column.name, column.rawName].includes(name));
}

/** Whether the candidate's own tenant column has the name, or another that refers to the same table. */
function hasTenantColumn(catalog: Catalog, { members, root }: Candidate, name: string): boolean {
  if (columnNamed(members.table, name)) return columnNamed(members.table, name) === members.tenant;
  return catalog.tables.some((table) => root && soleKey(table, columnNamed(table, name))?.parent === root.table.name);
}

function namedDesign(catalog: Catalog, people: People, all: Candidate[], flags: TenancyFlags): Design {
  const { membersTable = "", tenantColumn } = flags;
  const table = catalog.tables.find((t) => [t.name, `${t.schema}.${t.rawName}`].includes(membersTable)) ??
    catalog.exposed.find((t) => t.kind === "table" && [t.alias, t.rawName].includes(membersTable));
  if (!table) throw new Error(`there is no table ${membersTable}. ${suggestFlags(all)}`);
  const own = all.filter(({ members }) => members.table === table);
  const found = own.find((candidate) => hasTenantColumn(catalog, candidate, tenantColumn ?? "organization_id")) ??
    (tenantColumn === undefined ? own[0] : undefined);
  if (found) return { ...describe(people, found, [], []), confidence: "given", evidence: [] };
  if (tenantColumn !== undefined && !columnNamed(table, tenantColumn)) {
    throw new Error(`${table.name} has no column ${tenantColumn}. ${suggestFlags(all)}`);
  }
  throw new Error(`cannot tell which columns of ${table.name} hold the user and the tenant. ${suggestFlags(all)}`);
}

function describe(people: People, best: Candidate, candidates: Candidate[], claims: Claim[]): Design {
  const { members, root, consulted, covered } = best;
  const claim = claims.find((one) => isTenantClaim({ tenantColumn: members.tenant }, one));
  const rival = candidates.find((other) => other.root?.table !== root?.table && other.score > best.score - 2);
  const evidence = [
    `${covered} tables lead to ${root?.table.name ?? members.tenant.name}`,
    consulted > 0 ? `the policies of ${consulted} look the caller up there` : "no policy looks the caller up there",
    ...claim ? [`policies read the ${describeClaim(claim)}`] : [],
    ...rival ? [`another reading is ${flagsFor(rival)}`] : [],
  ];
  const doubts = Number(consulted === 0 && !claim) + Number(rival !== undefined);
  const confidence = doubts === 0 ? "high" : doubts === 1 ? "medium" : "low";
  return { model: modelOf(people, best), tenantColumn: members.tenant, members, root, confidence, evidence };
}

/** The column that policies most often compare with something in the request, other than the user. */
function claimDesign(catalog: Catalog, people: People, claims: Claim[], flags: TenancyFlags): Design | undefined {
  const uses = claims.flatMap((claim) => {
    const names = [...claim.columns, ...suggestsTenant(claim.key) ? [claim.key.replace(/s$/, "")] : []];
    const isAboutUser = /user|^sub$|mail|token|key|secret|role/i;
    return names.filter((name) => name !== "id" && !isAboutUser.test(name) && !isAboutUser.test(claim.key))
      .map((name) => ({ claim, name }));
  });
  const ranked = [...Map.groupBy(uses, ({ name }) => name).values()].sort((a, b) => b.length - a.length)
    .flatMap((same) => same.slice(0, 1));
  const given = flags.tenantColumn === undefined ? undefined : [{ name: flags.tenantColumn, claim: ranked[0]?.claim }];
  for (const { name, claim } of given ?? ranked) {
    const tables = catalog.tables.filter((table) => columnNamed(table, name));
    const tenantColumn = tables[0] && columnNamed(tables[0], name);
    if (!tables[0] || !tenantColumn || people.has(soleKey(tables[0], tenantColumn)?.parent ?? "")) continue;
    if (!claim && flags.model !== "claim") continue;
    const count = catalog.tables.filter((table) => columnOf(table, tenantColumn.name)).length;
    const evidence = claim ? [`${count} tables have it`, `policies compare it with the ${describeClaim(claim)}`] : [];
    const confidence = given ? "given" : isTenantName({}, name) || count > 1 ? "high" : "medium";
    return { model: "claim", tenantColumn, root: findRoot(catalog, tables[0], tenantColumn), confidence, evidence };
  }
}

function flagsFor({ members }: Candidate): string {
  return `--members-table ${members.table.name} --tenant-column ${members.tenant.name}`;
}

function suggestFlags(candidates: Candidate[]): string {
  const best = candidates.find((candidate) => candidate.isPlausible);
  return best ? `Leave the flags out, or try: ${flagsFor(best)}` : "Leave the flags out to have the tenancy inferred.";
}
