// Every operation is made to succeed with its documented example, and `call` checks the response against the document.
import assert from "node:assert/strict";
import { billing } from "../../support/billing.ts";
import { operations } from "../../support/contract.ts";
import { eventually, ok, runJob, shared } from "../../support/mod.ts";
import { succeed, workingRequest } from "../../support/requests.ts";

Deno.test("every operation succeeds as the document says", async (t) => {
  for (const operation of operations) {
    await t.step(`${operation.method} ${operation.path}`, async () => {
      await succeed(operation, await workingRequest(operation));
    });
  }
});

Deno.test("an invoice that the daily job made, with its lines, is as the document says", async () => {
  const stripe = billing(shared);
  const tenant = await stripe.owing();
  const { id } = await eventually(async () => {
    ok(await runJob("daily-invoices"));
    return (await stripe.invoices(tenant))[0] ?? assert.fail("no invoice yet");
  });
  assert.equal(ok(await tenant.owner.get(`/billing/invoices/${id}`)).id, id);
});
