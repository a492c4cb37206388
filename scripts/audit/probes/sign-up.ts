import { columnOf } from "../catalog.ts";
import { suggestsPrivilege, suggestsTenant } from "../names.ts";
import { comment } from "../sql-text.ts";
import { isTenantName } from "../tenancy.ts";
import type { Step } from "./escalation.ts";
import type { Fixture } from "./fixture.ts";
import { tenantsOf } from "./memberships.ts";
import { FixtureError, makePerson, signUpKeys } from "./people.ts";
import { withPlaceholders } from "./requests.ts";
import { comparedRoles } from "./roles.ts";

/** A sign-up trigger that takes the tenant or the role from the new user's metadata takes the user's word for it. */
export function signUpSteps(fixture: Fixture): Step[] {
  const { tenancy, victim, home } = fixture;
  const keys = signUpKeys(tenancy.catalog);
  const root = tenancy.root && victim.first.get(tenancy.root.table.name)?.row;
  const tenant = keys.flatMap((key): [string, string][] => {
    const column = tenancy.root && suggestsTenant(key)
      ? columnOf(tenancy.root.table, /name$|slug$/.exec(key)?.[0])
      : undefined;
    const value = isTenantName(tenancy, key) ? victim.id : root?.get(column?.name ?? "");
    return value && tenancy.tenantColumn ? [[key, value]] : [];
  });
  const roleKeys = keys.filter((key) => /role/i.test(key));
  const as = (role: string) => roleKeys.map((key): [string, string] => [key, role]);
  const choices = [
    ...tenant.length > 0 ? [[...tenant, ...as(fixture.roles[0]?.name ?? "admin")], tenant] : [],
    ...roleKeys.length > 0 ? comparedRoles(tenancy).filter(suggestsPrivilege).map(as) : [],
  ];
  return choices.map((entries) => ({
    cause: "Sign-up trusts the new user's metadata",
    mend: comment(
      `Users choose raw_user_meta_data themselves, so the trigger on auth.users must not take ${
        entries.map(([key]) => key).join(" or ")
      } from it.`,
      "Look the new user's address up in a table of invitations instead.",
    ),
    actors: fixture.actors.filter((actor) => actor.kind === "outsider"),
    async take(actor) {
      const metadata = Object.fromEntries(entries);
      const person = await makePerson(fixture, [], home.marker, { borrow: false, metadata });
      if (person instanceof FixtureError) return undefined;
      const request = withPlaceholders(fixture, actor, `POST /auth/v1/signup ${JSON.stringify({ data: metadata })}`);
      const tenants = (await tenantsOf(fixture, person)).filter((id) => id !== victim.id);
      return {
        actor: { ...actor, label: "a new user", person, tenants, session: person.session },
        requests: [request],
      };
    },
  }));
}
