import assert from "node:assert/strict";
import { findingOf, leaks, statusOf } from "../support.ts";
import { applyAll, assertExplained, CLINICS, populate, PROFILES, reach, readable, table, VERIFY } from "./parts.ts";

const BY_PROFILE = readable(
  "charts",
  "internal.is_manager() and clinic_id = (select clinic_id from profiles where id = auth.uid())",
);
const BADGES = `${
  table(
    "badges",
    "user_id uuid not null references auth.users, kind text not null check (kind in ('helpdesk', 'mentor'))",
  )
}
  ${readable("badges", "user_id = auth.uid()")}
  create policy award on badges for insert to authenticated with check (internal.is_manager());
  ${readable("charts", "exists (select from badges where user_id = auth.uid() and kind = 'helpdesk')")}`;

export const ESCALATION = [
  [
    "a manager points their profile at another tenant, and then reads it",
    CLINICS + PROFILES + BY_PROFILE,
    async (audit, sql) => {
      const leak = findingOf(await audit(VERIFY), "leak-read public.charts");
      assert.deepEqual([leak.severity, leak.verified], ["critical", true]);
      assert.equal(leak.cause, "Users can set public.profiles.clinic_id to another tenant");
      assert.deepEqual(leak.reproduce, {
        actor: "a member of another tenant (manager)",
        requests: [
          'PATCH /rest/v1/profiles?id=eq.<your user id> {"clinic_id":"<their tenant id>"}',
          "GET /rest/v1/charts?clinic_id=eq.<their tenant id>",
        ],
      });

      const [north, south] = await populate(sql);
      await sql`insert into profiles (id) values (${north.manager})`;
      await sql.unsafe(leak.mend);
      const open = (clinic) => reach(sql, north.manager, `update profiles set clinic_id = '${clinic.id}'`);
      assert.deepEqual([await open(north), await open(south)], [1, "denied"]);
    },
  ],
  [
    "a manager awards a right across tenants, and after the fix can give it to nobody",
    CLINICS + BADGES,
    async (audit, sql) => {
      const result = await audit();
      assert.match(findingOf(result, "leak-read public.charts").cause, /set public.badges.kind to helpdesk/);
      const [{ manager, nurse }] = await populate(sql);
      await applyAll(sql, result);
      const award = (user, kind) => reach(sql, manager, `insert into badges values ('${user}', '${kind}')`);
      assert.deepEqual(
        [await award(manager, "helpdesk"), await award(nurse, "helpdesk"), await award(nurse, "mentor")],
        ["denied", "denied", 1],
      );
      await sql`insert into badges values (${manager}, 'helpdesk')`;
      assert.equal(await award(nurse, "helpdesk"), 1);
    },
  ],
  [
    "a write that opens only a delete is found too",
    `${CLINICS} ${PROFILES} alter table profiles add can_purge boolean default false;
    create policy purge on charts for delete to authenticated using ((select can_purge from profiles where id = auth.uid()));`,
    async (audit) => assert.deepEqual(leaks((await audit()).findings), ["leak-delete public.charts"]),
  ],
  [
    "a new user chooses the tenant in the profile that they create",
    `${CLINICS} ${PROFILES} revoke update on profiles from authenticated;
    ${readable("charts", "clinic_id = (select clinic_id from profiles where id = auth.uid())")}`,
    async (audit) =>
      assert.match(
        findingOf(await audit(), "leak-read public.charts").reproduce.requests[0],
        /^POST \/rest\/v1\/profiles/,
      ),
  ],
  [
    "a write that reaches the token through the hook is followed there",
    `${CLINICS} ${PROFILES} ${readable("charts", "clinic_id::text = auth.jwt() ->> 'site'")}
    create function internal.token_hook(event jsonb) returns jsonb language sql as $$ select jsonb_set(event, '{claims,site}',
      coalesce((select to_jsonb(clinic_id) from public.profiles where id = (event ->> 'user_id')::uuid), 'null')) $$;`,
    async (audit) => assert.match(findingOf(await audit(), "leak-read public.charts").cause, /profiles.clinic_id/),
  ],
  [
    "sign-up takes the new user's word for their tenant",
    `${CLINICS} create function internal.welcome() returns trigger language plpgsql security definer set search_path = '' as $$
    begin
      insert into public.clinic_staff select id, new.id, 'nurse' from public.clinics
      where id::text = new.raw_user_meta_data ->> 'clinic_id';
      return null;
    end $$;
    create trigger welcome after insert on auth.users for each row execute function internal.welcome();`,
    async (audit) => {
      const leak = findingOf(await audit(), "leak-read public.charts");
      assert.equal(leak.reproduce.requests[0], 'POST /auth/v1/signup {"data":{"clinic_id":"<their tenant id>"}}');
      assertExplained(leak, /must not take clinic_id/);
    },
  ],
  [
    "a pointer that no policy trusts alone is harmless",
    CLINICS + PROFILES +
    readable("charts", "internal.works_at(clinic_id) and clinic_id = (select clinic_id from profiles)"),
    async (audit) => {
      assert.equal(statusOf(await audit(), "public.charts"), "held");
    },
  ],
  [
    "a user adds themselves to a list that policies trust",
    `${CLINICS} ${table("operators", "user_id uuid primary key references auth.users")}
    create policy own on operators to authenticated using (user_id = auth.uid());
    ${readable("charts", "exists (select from operators)")}`,
    async (audit) =>
      assert.match(findingOf(await audit(), "leak-read public.charts").cause, /add themselves to public.operators/),
  ],
  [
    "asking to join is modest, and approving one's own request is not",
    `${CLINICS} alter table clinic_staff add state text not null check (state in ('pending', 'active'));
    create policy asks on clinic_staff for insert to authenticated with check (user_id = auth.uid() and state = 'pending');
    ${table("wages", "clinic_id uuid not null references clinics")}
    ${
      readable(
        "wages",
        "clinic_id in (select clinic_id from clinic_staff where user_id = auth.uid() and state = 'active')",
      )
    }`,
    async (audit, sql) => {
      const result = await audit();
      assert.deepEqual([
        findingOf(result, "leak-insert public.clinic_staff").severity,
        statusOf(result, "public.wages"),
      ], ["medium", "held"]);
      await sql`create policy edits on clinic_staff for update to authenticated using (user_id = auth.uid() and state = 'pending') with check (user_id = auth.uid())`;
      const { requests } = findingOf(await audit(), "leak-read public.wages").reproduce;
      assert.deepEqual(requests.map((request) => request.split(" ")[0]), ["POST", "PATCH", "GET"]);
    },
  ],
  [
    "a user takes someone else's email address in a profile that policies trust",
    `${CLINICS} ${table("profiles", "id uuid primary key references auth.users, email text unique")}
    create policy own on profiles to authenticated using (id = auth.uid());
    ${table("payslips", "clinic_id uuid not null references clinics, sent_to_email text not null")}
    ${readable("payslips", "internal.works_at(clinic_id) or sent_to_email = (select email from profiles)")}`,
    async (audit) => {
      const leak = findingOf(await audit(), "leak-read public.payslips");
      assert.equal(leak.cause, "Users can set public.profiles.email to someone else's address");
      assertExplained(leak, /auth.email\(\)/);
    },
  ],
  [
    "whoever is invited points the invitation at another tenant",
    `${CLINICS} ${table("invitations", "clinic_id uuid not null references clinics, email text not null")}
    ${readable("invitations", "internal.works_at(clinic_id) or email = auth.email()")}
    create policy accept on invitations for update to authenticated using (email = auth.email());`,
    async (audit) => assert.deepEqual(leaks((await audit()).findings), ["leak-move public.invitations"]),
  ],
  ...["insert", "update"].map((command) => [
    `a manager enrols another tenant's user by ${command}, and then reads their profile`,
    `${CLINICS} ${table("profiles", "id uuid primary key references auth.users, phone text")}
    ${readable("profiles", "id in (select user_id from clinic_staff)")}
    create policy manage on clinic_staff for ${command} to authenticated
      ${command === "update" ? "using" : "with check"} (internal.works_at(clinic_id, 'manager'));`,
    async (audit) => {
      const leak = findingOf(await audit(), "leak-read public.profiles");
      assert.deepEqual([leak.severity, leak.cause], ["high", "Members can add any user to their own tenant"]);
      assert.match(leak.reproduce.requests[0], /clinic_staff.*"user_id":"<their user id>"/);
    },
  ]),
  [
    "a second step that works only without a filter is shown without one",
    `${CLINICS} ${PROFILES} alter table profiles add can_purge boolean default false;
    create policy purge on charts for delete to authenticated using ((select can_purge from profiles));`,
    async (audit) => {
      const { risk, reproduce } = findingOf(await audit(), "leak-delete public.charts");
      assert.equal(reproduce.requests.at(-1), "DELETE /rest/v1/charts");
      assert.match(risk, /safeupdate/);
    },
  ],
];
