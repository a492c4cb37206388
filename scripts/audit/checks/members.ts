// The membership table decides every policy, so it has checks of its own.
import type { Trigger } from "../catalog.ts";
import { withCalledSource } from "../dependencies.ts";
import type { Draft } from "../finding.ts";
import { comment } from "../sql-text.ts";
import type { Tenancy } from "../tenancy.ts";

const CHANGES = ["insert", "update", "delete"] as const;

export function* checkMembers(tenancy: Tenancy): Generator<Draft> {
  if (!tenancy.members) return;
  const { table, tenant, user, role } = tenancy.members;
  const hasKey = table.indexes.some((index) =>
    index.unique && index.columns.includes(user.name) &&
    index.columns.every((name) => name === user.name || name === tenant.name)
  );
  if (!hasKey) {
    const addKey = `alter table ${table.name} add unique (${tenant.name}, ${user.name});`;
    yield {
      check: "members-without-key",
      object: table.name,
      risk: "A user can be a member of one tenant twice, and keep one role after losing the other.",
      mend: table.indexes.some((index) => index.unique && index.columns.includes(user.name))
        ? comment("Its key allows several rows for a member. If that is not meant:", addKey)
        : addKey,
    };
  }

  const isFreeText = role?.category === "S" && role.domainChecks.length === 0 &&
    ![...table.checks, ...table.foreignKeys].some((constraint) => constraint.columns.includes(role.name)) &&
    !table.triggers.some((trigger) => actsAsConstraint(tenancy, trigger, role.name));
  if (isFreeText) {
    yield {
      check: "members-role-unconstrained",
      object: `${table.name}.${role.name}`,
      risk: 'Any text is accepted as a role. A misspelt one passes each test of the form "is not a plain member".',
      mend: comment(
        "List the roles that you use:",
        `alter table ${table.name} add check (${role.name} in ('owner', 'admin', 'member'));`,
      ),
    };
  }

  const recorders = table.triggers.filter((trigger) => writesRecord(tenancy, trigger));
  const unrecorded = CHANGES.filter((change) => !recorders.some((t) => t.enabled && t.commands.includes(change)));
  if (unrecorded.length > 0) {
    const canEnable = unrecorded.every((change) => recorders.some((trigger) => trigger.commands.includes(change)));
    yield {
      check: "members-unaudited",
      object: table.name,
      risk: `No trigger records ${unrecorded.join(", ")}, so nobody can tell afterwards who gave or took access.`,
      mend: canEnable
        ? recorders.filter((t) => !t.enabled).map((t) => `alter table ${table.name} enable trigger ${t.name};`)
          .join("\n")
        : auditTrigger(table.name, unrecorded),
    };
  }
}

/** Whether the trigger reads the column's new value and raises a constraint's error. */
function actsAsConstraint({ catalog }: Tenancy, trigger: Trigger, column: string): boolean {
  const source = catalog.routines.find((routine) => routine.signature === trigger.routine)?.source ?? "";
  return trigger.enabled && trigger.commands.includes("insert") && trigger.commands.includes("update") &&
    source.includes(`new.${column}`) && /\b(foreign_key|check)_violation\b/i.test(source);
}

/** Whether the trigger inserts into a table. Where some table is named for auditing, a seat ledger does not count. */
function writesRecord({ catalog }: Tenancy, trigger: Trigger): boolean {
  // The source of an extension's trigger function is not in the catalog that we read.
  if (!catalog.routines.some((routine) => routine.signature === trigger.routine)) return /audit/i.test(trigger.routine);
  const source = withCalledSource(catalog, trigger.definition);
  const targets = [...source.matchAll(/\binsert\s+into\s+([^\s(]+)/gi)].map((match) => match[1] ?? "");
  const hasAuditTable = [...catalog.relations.values()].some((r) => r.schema !== "auth" && /audit/i.test(r.name));
  return targets.some((target) => !hasAuditTable || /audit|log|history|%/i.test(target));
}

function auditTrigger(table: string, changes: string[]): string {
  return `create schema if not exists private;
create table if not exists private.membership_audit (
  at timestamptz not null default now(), actor text, before jsonb, after jsonb
);
create or replace function private.record_membership() returns trigger
  language plpgsql security definer set search_path = '' as $$
begin
  insert into private.membership_audit (actor, before, after)
  values (auth.jwt() ->> 'sub', to_jsonb(old), to_jsonb(new));
  return null;
end $$;
create or replace trigger record_membership after ${changes.join(" or ")} on ${table}
  for each row execute function private.record_membership();`;
}
