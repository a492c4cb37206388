// For the tests that are generated from the OpenAPI document. tests/support/requests.ts describes the format.
export const fixtures = {
  listTickets: { variants: [{ query: { q: "leak" } }, { query: { label: "roof", status: "open" } }] },
};
