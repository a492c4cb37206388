// For the tests that are generated from the OpenAPI document. tests/support/requests.ts describes the format.
import { ok } from "../support/backend.ts";
import { attach } from "./attachments.ts";

const severalCalls = "It has Storage sign a URL.";

export const fixtures = {
  createAttachment: { severalCalls },
  getAttachment: {
    severalCalls,
    async arrange({ org, owner }) {
      const ticket = ok(await owner.post("/tickets", { organization_id: org, title: "With a file" }));
      return { id: ticket.id, attachment_id: (await attach(owner, ticket)).id };
    },
  },
  listTickets: { variants: [{ query: { q: "leak" } }, { query: { label: "roof", status: "open" } }] },
};
