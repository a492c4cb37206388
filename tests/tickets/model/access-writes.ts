// The writes that change who may do what: custom roles, API keys and required MFA. writes.ts describes the form.
import { withKey } from "../../support/mod.ts";
import { CUSTOM_ROLES, exists, holds, MATRIX, needs, needsRow, needsToCover } from "./access.ts";
import { change, remove } from "./calls.ts";
import { pendingIn, revokeUnbacked } from "./model.ts";

/** Most of what a built-in role has, so that custom roles can both do things and be refused. */
function somePermissions({ pick, bits }) {
  return pick(Object.values(MATRIX)).filter((_, index) => bits[index] > 0).sort();
}

const rolePath = ({ org, name }) => `/organizations/${org.id}/roles/${name}`;
const roleKey = ({ org, name }) => ({ organization_id: org.id, name });

/** The role of that name today, which may be a later one. */
function needsToChange(user, { org, name }) {
  const role = org.roles.get(name);
  if (!role) return "not_found";
  return needsRow(user, role, "organization.read", "roles.manage") ?? needsToCover(user, org, name);
}

const needsAll = (user, org, permissions) =>
  permissions.every((name) => holds(user, org, name)) ? undefined : "forbidden";

function holdersOf(world, { org, name }) {
  return [...world.keys, ...world.invitations].filter((thing) => thing.org === org && thing.role === name);
}

export const ACCESS_WRITES = {
  "define a role": {
    on: "organizations",
    weight: 5,
    plan(step) {
      const { world, user, thing: org, coin } = step;
      const fields = { name: CUSTOM_ROLES[Number(coin)], permissions: somePermissions(step) };
      return {
        refusal: needs(user, org, "roles.manage", ...fields.permissions) ??
          (org.roles.has(fields.name) ? "conflict" : undefined),
        function: () => user.post(`/organizations/${org.id}/roles`, fields),
        dataApi: () => user.from("organization_roles").insert({ organization_id: org.id, ...fields }).select(),
        apply: () => world.roles.push(org.roles.set(fields.name, { org, ...fields }).get(fields.name)),
      };
    },
  },
  "edit a role": {
    on: "roles",
    weight: 3,
    plan(step) {
      const { world, user, thing: role } = step;
      const permissions = somePermissions(step);
      return {
        refusal: needsToChange(user, role) ?? needsAll(user, role.org, permissions),
        ...change(user, rolePath(role), "organization_roles", roleKey(role), { permissions }),
        apply() {
          role.org.roles.get(role.name).permissions = permissions;
          revokeUnbacked(world, role.org);
        },
      };
    },
  },
  "rename a role": {
    on: "roles",
    weight: 1,
    plan({ world, user, thing: { org, name: before } }) {
      const role = { org, name: before };
      const name = CUSTOM_ROLES.find((other) => other !== before);
      return {
        refusal: needsToChange(user, role) ?? (org.roles.has(name) ? "conflict" : undefined),
        ...change(user, rolePath(role), "organization_roles", roleKey(role), { name }),
        apply() {
          for (const holder of holdersOf(world, role)) holder.role = name;
          for (const [member, held] of org.members) if (held === before) org.members.set(member, name);
          org.roles.set(name, Object.assign(org.roles.get(before), { name })).delete(before);
        },
      };
    },
  },
  "delete a role": {
    on: "roles",
    weight: 1,
    plan({ world, user, thing: role }) {
      const { org, name } = role;
      const holders = holdersOf(world, role).filter(exists);
      const isInUse = [...org.members.values()].includes(name) ||
        holders.some((holder) => holder.isKey || pendingIn(world, org).includes(holder));
      return {
        refusal: needsToChange(user, role) ?? (isInUse ? "role_in_use" : undefined),
        ...remove(user, rolePath(role), "organization_roles", roleKey(role)),
        apply() {
          for (const gone of [...holders, org.roles.get(name)]) gone.deleted = true;
          org.roles.delete(name);
        },
      };
    },
  },
  "create an API key": {
    on: "organizations",
    weight: 5,
    plan: ({ world, user, thing: org, role, text: name }) => ({
      refusal: needs(user, org, "api_keys.manage") ??
        (user.isKey || role === "owner" ? "forbidden" : needsToCover(user, org, role)),
      function: () => user.post(`/organizations/${org.id}/api-keys`, { name, role }),
      dataApi: () => user.rpc("create_api_key", { org_id: org.id, name, role }),
      apply: ({ id, key }) => world.keys.push({ ...withKey(key), isKey: true, id, name, email: null, org, role }),
    }),
  },
  "revoke an API key": {
    on: "keys",
    weight: 1,
    plan: ({ world, user, thing: key, api }) => ({
      refusal: (api === "function" ? needs(user, key.org, "api_keys.manage") : undefined) ??
        needsRow(user, key, "api_keys.manage") ?? needsToCover(user, key.org, key.role),
      ...remove(user, `/organizations/${key.org.id}/api-keys/${key.id}`, "api_keys", { id: key.id }),
      apply() {
        key.deleted = true;
        revokeUnbacked(world, key.org);
      },
    }),
  },
  "require MFA, or no longer": {
    on: "organizations",
    plan: ({ user, thing: org, coin: require_mfa }) => ({
      refusal: require_mfa === org.requiresMfa
        ? needs(user, org, "organization.update")
        : needs(user, org, "organization.require_mfa") ??
          (user.hasMfa ? needs(user, org, "organization.update") : "mfa_required"),
      ...change(user, `/organizations/${org.id}`, "organizations", { id: org.id }, { require_mfa }),
      apply: () => org.requiresMfa = require_mfa,
    }),
  },
};
