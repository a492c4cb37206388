-- Demo data for local work: two organizations that must never see each other. Never run it in production.

insert into auth.users (
  instance_id, id, aud, role, email, encrypted_password, email_confirmed_at, raw_app_meta_data, raw_user_meta_data,
  created_at, updated_at, confirmation_token, recovery_token, email_change, email_change_token_new
)
select '00000000-0000-0000-0000-000000000000', gen_random_uuid(), 'authenticated', 'authenticated', email,
  extensions.crypt('bulkhead-demo', extensions.gen_salt('bf')), now(),
  '{"provider": "email", "providers": ["email"]}', jsonb_build_object('display_name', name), now(), now(), '', '', '', ''
from (values ('owner@acme.test', 'Acme owner'), ('owner@globex.test', 'Globex owner')) as demo (email, name);

insert into auth.identities (provider, provider_id, user_id, identity_data, created_at, updated_at, last_sign_in_at)
select 'email', id::text, id, jsonb_build_object('sub', id, 'email', email), now(), now(), now()
from auth.users where email in ('owner@acme.test', 'owner@globex.test');

insert into public.organizations (name, created_by)
select demo.name, p.id
from (values ('Acme', 'owner@acme.test'), ('Globex', 'owner@globex.test')) as demo (name, email)
join public.profiles p using (email);
