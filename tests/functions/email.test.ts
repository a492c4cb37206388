// On a stack without the schedule, so that each story decides when the job runs, and with an SMTP server it can script.
import assert from "node:assert/strict";
import { once } from "node:events";
import { buffer } from "node:stream/consumers";
import { find as findLinks } from "linkifyjs";
import PostalMime from "postal-mime";
import { SMTPServer } from "smtp-server";
import { startStack } from "../../scripts/stack/stack.ts";
import { backend, eventually, ok, refused, uniqueEmail } from "../support/backend.ts";

const smtpError = (responseCode, message) => Object.assign(new Error(message), { responseCode });

/** `script.sender`, `.recipient` and `.message` may wait or throw. `offered` has every message, `accepted` those taken. */
async function scriptedSmtpServer() {
  const smtpServer = { script: {}, offered: [], accepted: [] };
  const step = (name, value) => Promise.resolve().then(() => smtpServer.script[name]?.(value));
  const server = new SMTPServer({
    disabledCommands: ["AUTH", "STARTTLS"],
    disableReverseLookup: true,
    closeTimeout: 100,
    onMailFrom: (_address, _session, done) => step("sender").then(() => done(), done),
    onRcptTo: ({ address }, _session, done) => step("recipient", address).then(() => done(), done),
    onData(stream, { envelope }, done) {
      const recipients = envelope.rcptTo.map(({ address }) => address);
      buffer(stream).then(async (raw) => {
        const message = { ...await PostalMime.parse(raw), recipients };
        smtpServer.offered.push(message);
        await step("message", message);
        smtpServer.accepted.push(message);
      }).then(() => done(), done);
    },
  }).on("error", () => {});
  const listener = server.listen(0, "127.0.0.1");
  await once(listener, "listening");
  return Object.assign(smtpServer, {
    url: `smtp://127.0.0.1:${listener.address().port}`,
    [Symbol.asyncDispose]: () => new Promise((closed) => server.close(closed)),
  });
}

Deno.test("invitation email", async (t) => {
  await using smtp = await scriptedSmtpServer();
  await using stack = await startStack({ env: { SMTP_URL: smtp.url } });
  await using api = backend(stack.info);
  const { sql } = api;

  const send = async () => ok(await api.runJob("send-emails"));
  const makeDue = () => sql`update private.mail_outbox set due_at = now() where status = 'queued'`;
  const outbox = async ({ id }) => (await sql`select * from private.mail_outbox where invitation_id = ${id}`)[0];

  const story = (name, test) =>
    t.step(name, async () => {
      await sql`delete from private.mail_outbox`;
      Object.assign(smtp, { script: {}, offered: [], accepted: [] });
      const owner = await api.user("Owner");
      const org = await api.organization(owner);
      const invite = async () => ok(await owner.post("/invitations", { organization_id: org, email: uniqueEmail() }));
      const delivery = async ({ id }) =>
        ok(await owner.get(`/invitations?organization_id=${org}`)).items.find((each) => each.id === id);
      await test({ owner, org, invite, delivery });
    });

  await story("goes once, as text and HTML, and its token then leaves the outbox", async ({ invite, delivery }) => {
    const invitation = await invite();
    assert.equal(invitation.delivery_status, "queued");
    assert.deepEqual([(await send()).counts, (await send()).counts], [{ sent: 1 }, {}]);

    const [message] = smtp.accepted;
    assert.deepEqual(message.recipients, [invitation.email]);
    assert.ok(message.text.includes(invitation.url) && message.html.includes(`href="${invitation.url}"`));
    assert.equal((await delivery(invitation)).delivery_status, "sent");
    assert.equal((await outbox(invitation)).token, null);
  });

  await story("is not queued when its transaction rolls back", async ({ owner, org }) => {
    await using transaction = await owner.begin();
    await transaction.sql`select create_invitation(${org}, ${uniqueEmail()})`;
    await transaction.rollback();
    assert.deepEqual((await send()).counts, {});
  });

  await story("keeps names with markup or line breaks as text", async ({ owner, org, invite }) => {
    ok(
      await owner.patch(`/organizations/${org}`, {
        name: "<b>Ünï</b>\r\nBcc: spy@example.com\r\n\r\n=?utf-8?q?=0Ax?=",
      }),
    );
    ok(await owner.patch("/profile", { display_name: '<a href="https://example.com">click</a>\n.\n' }));
    const { email } = await invite();
    await send();

    const [{ recipients, headers, subject, text, html }] = smtp.accepted;
    assert.deepEqual(recipients, [email]);
    assert.ok(!headers.some(({ key }) => key === "bcc"));
    assert.equal(subject, "Join <b>Ünï</b> Bcc: spy at example. com = ?utf-8?q?=0Ax?=");
    assert.match(text.split("\n")[0], /^<a href.* invited you to join <b>Ünï<\/b> .* as member\.$/);
    assert.ok(html.includes("&lt;b&gt;Ünï&lt;/b&gt;"));
    assert.equal(html.match(/<a /g).length, 1);
  });

  await story("has no link but its own, whatever the names and the address are", async ({ owner, org }) => {
    ok(
      await owner.patch(`/organizations/${org}`, {
        name: "Your account is locked. Restore it at https://example.net/a",
      }),
    );
    ok(await owner.patch("/profile", { display_name: "www.example.org" }));
    const { url } = ok(
      await owner.post("/invitations", { organization_id: org, email: "a+/example.net/@example.com" }),
    );
    ok(await owner.rpc("invite_member", { org_id: org, new_user_id: (await api.user()).id }));
    await send();

    const links = smtp.accepted.map(({ subject, text }) => findLinks(`${subject} ${text}`).map(({ href }) => href));
    assert.deepEqual(links.flat().sort(), [new URL(url).origin, url]);
    for (const { html } of smtp.accepted) assert.doesNotMatch(html, /example\.(net|org)/);
  });

  await story("leaves notifications alone in a cron function of release 0.1", async ({ owner, org, invite }) => {
    ok(await owner.rpc("invite_member", { org_id: org, new_user_id: (await api.user()).id }));
    const { email } = await invite();
    assert.deepEqual(ok(await api.service.rpc("claim_mail", { batch_size: 5 })).map((message) => message.email), [
      email,
    ]);
    assert.deepEqual((await send()).counts, { sent: 1 });
  });

  await story(
    "puts a notification off at a limit, once for many additions, and never loses it",
    async ({ owner, org }) => {
      const { id } = await api.user();
      for (let round = 0; round < 8; round++) {
        ok(await owner.rpc("invite_member", { org_id: org, new_user_id: id }));
        ok(await owner.delete(`/organizations/${org}/members/${id}`));
        await send();
      }
      assert.equal(smtp.accepted.length, 5);
      await sql`update private.email_limit_uses set used_at = used_at - interval '1 day'`;
      await makeDue();
      assert.deepEqual((await send()).counts, { sent: 1 });
    },
  );

  await story("does not wait for an organization that is being deleted", async ({ owner, invite }) => {
    const doomed = await api.organization(owner);
    ok(await owner.rpc("invite_member", { org_id: doomed, new_user_id: (await api.user()).id }));
    await invite();
    await sql.begin(async (deletion) => {
      await deletion`select from organizations where id = ${doomed} for update`;
      assert.deepEqual((await send()).counts, { sent: 2 });
    });
  });

  await story("tells an added user although the organization is deleted first", async ({ owner, org }) => {
    ok(await owner.rpc("invite_member", { org_id: org, new_user_id: (await api.user()).id }));
    ok(await owner.delete(`/organizations/${org}`));
    await send();
    assert.deepEqual(smtp.accepted.map(({ subject }) => subject), ["You were added to Acme"]);
  });

  await story("gets a 202 while it is still being sent, if the caller prefers", async ({ invite }) => {
    await invite();
    const gate = Promise.withResolvers();
    smtp.script.recipient = () => gate.promise;
    const accepted = await api.runJob("send-emails", { headers: { Prefer: "respond-async" } });
    assert.deepEqual(ok(accepted, 202), { job: "send-emails" });
    gate.resolve();
    await eventually(async () => {
      const [{ summary }] = await sql`select summary from private.job_runs order by id desc limit 1`;
      assert.deepEqual([smtp.accepted.length, summary?.counts], [1, { sent: 1 }]);
    });
  });

  await story(
    "backs off after a temporary failure and retries with the same Message-ID",
    async ({ invite, delivery }) => {
      const invitation = await invite();
      smtp.script.message = () => Promise.reject(smtpError(451, `Busy with ${invitation.url} for ${invitation.email}`));
      const pauses = [];
      for (let attempt = 0; attempt < 2; attempt++) {
        await makeDue();
        assert.equal((await send()).outcome, "failed");
        assert.deepEqual((await send()).counts, {});
        pauses.push((await outbox(invitation)).due_at - Date.now());
      }
      assert.ok(pauses[0] <= 30_000 && pauses[1] > 30_000, String(pauses));
      const { delivery_status, delivery_error } = await delivery(invitation);
      assert.deepEqual([delivery_status, delivery_error], ["retrying", "The mail server put it off (451)."]);
      const records = [(await outbox(invitation)).last_error, [...await sql`select summary from private.job_runs`]];
      for (const text of [invitation.token, invitation.email]) assert.ok(!JSON.stringify(records).includes(text));

      smtp.script = {};
      await makeDue();
      await send();
      assert.deepEqual([smtp.offered.length, new Set(smtp.offered.map(({ messageId }) => messageId)).size], [3, 1]);
      assert.equal((await delivery(invitation)).delivery_error, null);
    },
  );

  await story("stops at a permanent failure, which holds up no other", async ({ invite, delivery }) => {
    const [bounced, fine] = [await invite(), await invite()];
    smtp.script.recipient = (address) => address === bounced.email && Promise.reject(smtpError(550, "No such user"));
    await send();
    await makeDue();
    assert.deepEqual((await send()).counts, {});
    const { delivery_status, delivery_error } = await delivery(bounced);
    assert.deepEqual([delivery_status, delivery_error], ["failed", "The mail server refused it (550)."]);
    assert.equal((await outbox(bounced)).token, null);
    assert.equal((await delivery(fine)).delivery_status, "sent");
  });

  await story("outlasts a refused sender, but gives up after twelve attempts", async ({ invite, delivery }) => {
    const invitation = await invite();
    smtp.script.sender = () => Promise.reject(smtpError(553, "Domain not verified"));
    await sql`update private.mail_outbox set attempts = 10`;
    for (const status of ["retrying", "failed"]) {
      await makeDue();
      await send();
      assert.equal((await delivery(invitation)).delivery_status, status);
    }
  });

  await story("is not sent when revoked, expired or replaced by a resend", async ({ owner, invite, delivery }) => {
    const [revoked, expired, replaced] = [await invite(), await invite(), await invite()];
    ok(await owner.delete(`/invitations/${revoked.id}`));
    await sql`update invitations set expires_at = now() where id = ${expired.id}`;
    const { url } = ok(await owner.post(`/invitations/${replaced.id}/resend`));
    await send();

    assert.deepEqual(smtp.offered.map(({ text }) => text.includes(url)), [true]);
    for (const unsent of [revoked, expired]) assert.equal((await delivery(unsent)).delivery_status, "cancelled");
    assert.equal((await sql`select from private.mail_outbox where token is not null`).count, 0);
  });

  await story("goes once each when runs overlap, and a long queue goes on in the next call", async ({ invite }) => {
    const { id } = await invite();
    await sql`
      select private.enqueue_email(organization_id, payload) from private.tasks, generate_series(2, 130)
      where payload ->> 'invitation_id' = ${id}`;
    const first = await send();
    assert.deepEqual([first.counts, first.more], [{ sent: 100 }, true]);
    await Promise.all([send(), send(), send()]);
    assert.deepEqual([smtp.accepted.length, new Set(smtp.accepted.map(({ messageId }) => messageId)).size], [130, 130]);
  });

  await story("is passed over, not waited for, while another run is claiming it", async ({ invite }) => {
    const [held, free] = [await invite(), await invite()];
    await sql.begin(async (other) => {
      await other`select from private.mail_outbox where invitation_id = ${held.id} for update`;
      await send();
    });
    assert.deepEqual(smtp.accepted.flatMap(({ recipients }) => recipients), [free.email]);
  });

  await story("survives a killed run, which shows as unfinished", async ({ invite }) => {
    await invite();
    const reached = Promise.withResolvers();
    smtp.script.recipient = () => new Promise(() => reached.resolve());
    const doomed = api.runJob("send-emails");
    await reached.promise;
    await stack.services.privilegedFunctions.kill();
    assert.equal((await doomed).status, 503);
    smtp.script = {};
    await stack.services.privilegedFunctions.start();

    assert.equal((await sql`select from private.job_runs where outcome = 'unfinished'`).count, 1);
    assert.deepEqual((await send()).counts, {}, "the lease still holds");
    await makeDue();
    await send();
    assert.equal(smtp.accepted.length, 1);
  });

  await story("waits when the email settings are missing, and the run names them", async ({ invite }) => {
    const invitation = await invite();
    await using replica = await stack.startReplica({ env: { SMTP_URL: undefined } });
    await using unconfigured = backend(replica.info);
    assert.match(ok(await unconfigured.runJob("send-emails")).failures[0].error, /SMTP_URL/);
    assert.equal((await outbox(invitation)).attempts, 0);
  });

  await t.step("cron takes both secrets during a rotation, and nothing without a secret", async () => {
    const next = `whsec_${btoa(crypto.randomUUID())}`;
    await using rotating = await stack.startReplica({ env: { CRON_SECRET: `${next}, ${stack.info.cronSecret}` } });
    for (const secret of [next, stack.info.cronSecret]) ok(await backend(rotating.info).runJob("prune", { secret }));

    await using unset = await stack.startReplica({ env: { CRON_SECRET: undefined } });
    refused(await backend(unset.info).runJob("prune"), 401, "invalid_cron_signature");
    await eventually(async () => assert.match(await Deno.readTextFile(stack.info.logFile), /CRON_SECRET is not set/));
  });
});
