-- The comparison's organizations, added to the site's, and then a copy of them all in Better Auth's tables.
-- Run as the superuser, after the callers have signed up there, with the bench.* settings that fixture.ts makes.
set session_replication_role = replica;

create temporary table seats as
select o, m, case m
  when 0 then bench.id('peer-owner', o / current_setting('bench.owned')::integer)
  else bench.id('peer-member', o * 100 + m)
end as user_id
from generate_series(0, current_setting('bench.organizations')::integer - 1) as o,
  generate_series(0, current_setting('bench.members')::integer - 1) as m;

create temporary table people as
select user_id as id from seats
union
select bench.id('peer-invitee', n) from generate_series(0, current_setting('bench.clients')::integer - 1) as n;

insert into auth.users (id, email, email_confirmed_at) select id, id || '@example.com', now() from people;
insert into public.profiles (id, email, display_name) select id, id || '@example.com', 'Pat Example' from people;

insert into public.organizations (id, name, created_by)
select bench.id('peer-organization', o), 'Team ' || o, user_id from seats where m = 0;

insert into public.organization_members (organization_id, user_id, role)
select bench.id('peer-organization', o), user_id, case m when 0 then 'owner' else 'member' end from seats order by o, m;

insert into public.subscriptions (organization_id, plan_id, status)
select bench.id('peer-organization', o), 'pro', 'active' from seats where m = 0;

-- Two pending invitations each, so that neither side plans for an empty table.
insert into public.invitations (organization_id, email, invited_by)
select id, 'waiting' || n || '.' || id || '@example.com', created_by
from public.organizations, generate_series(1, 2) as n;
insert into private.invitation_tokens select id, sha256(convert_to(email, 'UTF8')) from public.invitations;

-- Those who signed up get the id that they have on our side.
update peer.account a set "userId" = split_part(u.email, '@', 1), "accountId" = split_part(u.email, '@', 1)
from peer."user" u where u.id = a."userId";
delete from peer.session;
delete from peer."user";

insert into peer."user" (id, name, email, "emailVerified", "createdAt", "updatedAt")
select id, coalesce(display_name, ''), email, true, created_at, created_at from public.profiles;

insert into peer.organization (id, name, slug, "createdAt") select id, name, id, created_at from public.organizations;

insert into peer.member (id, "organizationId", "userId", role, "createdAt")
select gen_random_uuid(), organization_id, user_id, role, created_at from public.organization_members;

insert into peer.invitation (id, "organizationId", email, role, status, "expiresAt", "createdAt", "inviterId")
select id, organization_id, email, role, status, expires_at, created_at, invited_by from public.invitations;

create function public.do_nothing() returns boolean language sql immutable return true;
grant execute on function public.do_nothing to authenticated;
notify pgrst, 'reload schema';
