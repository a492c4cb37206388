import assert from "node:assert/strict";
import * as fc from "fast-check";
import { find as findLinks } from "linkifyjs";
import { importFromProject } from "../support/project.ts";

const { inertText } = await importFromProject("supabase/functions/cron/inert-text.ts");

Deno.test("ordinary names stay as they are", () => {
  const names = [
    "Acme, Inc.",
    "O'Brien & Søn (EU)",
    "R&D / Ops",
    "Team: Blue",
    "株式会社サンプル",
    "می\u200cخواهم",
    "👩‍💻 ❤️",
  ];
  for (const name of [...names, "3M 2026", "Class of 2024-2025", "Acme™", "Wait..."]) {
    assert.equal(inertText(name), name);
  }
});

Deno.test("what a client would link is taken apart", () => {
  const expected = {
    "https://example.com/a": "https: / /example. com/a",
    "example。com ｅｘａｍｐｌｅ．ｃｏｍ example\u2024com": "example。 com ｅｘａｍｐｌｅ. ｃｏｍ example. com",
    "example\u200b.\u00ad\u200dcom": "example. com",
    "help@example.com": "help at example. com",
    "\\\\server\\share mailto:a tel:1": "\\ \\server\\share mailto: a tel: 1",
    "10.0.0.1": "10. 0. 0. 1",
    "Call +1 (800) 555-0100 or ٠١٢٣٤٥٦٧٨٩": "Call +1 (80… or ٠١٢…",
    "\u202emoc.elpmaxe": "moc. elpmaxe",
    ["x".repeat(200)]: `${"x".repeat(79)}…`,
  };
  assert.deepEqual(Object.fromEntries(Object.keys(expected).map((name) => [name, inertText(name)])), expected);
});

Deno.test("a link finder sees nothing in any mix of the parts of links, with or without invisible characters", async () => {
  const part = fc.constantFrom(
    ...["http", "https", "file", "mailto", "www", "example", "com", "рф", "1", "%2e", "-", " ", "\n"],
    ...[
      ".",
      ".",
      ".",
      "。",
      "．",
      ":",
      "://",
      "/",
      "@",
      "(",
      ")",
      ",",
      "\u200b",
      "\u200d",
      "\u00ad",
      "\ufe0f",
      "\u0301",
    ],
  );
  const property = fc.property(fc.array(part, { maxLength: 12 }), (parts) => {
    const text = `Join ${inertText(parts.join(""))} as member.`;
    for (const shown of [text, text.replace(/\p{DI}/gu, "")]) assert.deepEqual(findLinks(shown), []);
  });
  await fc.assert(property, { seed: 20_261_220, numRuns: 20_000 });
});
