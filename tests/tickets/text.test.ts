// Text as people type and paste it.
import assert from "node:assert/strict";
import { ok, refused, runJob, sql, team } from "../support/mod.ts";
import { testBothApis } from "./support.ts";

/** Each title, then queries that find it and no other. */
const FINDS = [
  ["ไม่สามารถบันทึกข้อมูลลูกค้าได้", "ข้อมูล", "ลูกค้า บันทึก"],
  ["ບໍ່ສາມາດບັນທຶກຂໍ້ມູນໄດ້", "ຂໍ້ມູນ"],
  ["មិនអាចរក្សាទុកទិន្នន័យបានទេ", "ទិន្នន័យ"],
  ["အချက်အလက်ကိုသိမ်းမရပါ", "သိမ်း"],
  ["𠮷野家のプリンター", "𠮷野", "ﾌﾟﾘﾝﾀｰ"],
  ["مُشْكِلَة في الطابعة", "مشكلة", "مشـــكلة", "مُشكلة"],
  ["أحمد و کتاب", "احمد", "كتاب"],
  ["ﻟﻮﺣﺔ", "لوحة"],
  ["שָׁלוֹם עוֹלָם", "שלום", "עוֹלם"],
  ["за́мок сломан", "замок"],
  ["ＡＰＩ ﬁle ５００", "api", "file 500", "ＦＩＬＥ"],
  [
    "scan\u00adner\u200b jam\u2060med",
    "scanner",
    "jammed",
    "\ufeffscanner\u200b",
    "scanner\u00a0jammed",
    "scan\u200dner",
  ],
  ["می\u200cخواهم", "میخواهم"],
  ["Team 👨‍👩‍👧 ❤️", "👨‍👩‍👧", "❤"],
  ["ज़रूरी", "जरूरी"],
  ["خطأ ٤٠٤", "404"],
  ["打印机 无法 连接", "打印机、连接", "连接，打印机"],
  ["हिन्दी समस्या", "हिन्दी", "समस्"],
];

testBothApis(
  "search finds words in any script, with or without optional marks and invisible characters",
  async (api) => {
    const { org: organization_id, member } = await team();
    ok(await member.from("tickets").insert(FINDS.map(([title]) => ({ organization_id, title }))));
    for (const [title, ...queries] of FINDS) {
      for (const q of [title, ...queries]) {
        assert.deepEqual((await api.search(member, organization_id, q)).map((ticket) => ticket.title), [title], q);
      }
    }
    assert.deepEqual(await api.search(member, organization_id, "มูลข้อ"), [], "the same letters in another order");
    assert.equal((await api.search(member, organization_id, "\u200b")).length, FINDS.length);
  },
);

testBothApis("a title, comment or name with nothing to see is blank", async (api) => {
  const { org: organization_id, member } = await team();
  const ticket = ok(await api.createTicket(member, { organization_id, title: "日本語" }));
  assert.equal(ok(await api.createProject(member, { organization_id, name: "Si\u200bte\u00a0" })).name, "Site");
  for (const blank of ["\u200b", "\u3164", " \u200e\u2800"]) {
    for (
      const response of [
        await api.createTicket(member, { organization_id, title: blank }),
        await api.updateTicket(member, ticket, { title: blank }),
        await api.comment(member, ticket, blank),
        await api.createProject(member, { organization_id, name: blank }),
      ]
    ) assert.match(JSON.stringify(refused(response, response.error ? 400 : 422)), /title|body|name/);
  }
});

Deno.test("a time as a due date gets a message that shows the form", async () => {
  const { org: organization_id, member } = await team();
  for (const due_on of ["2026-01-31T10:00:00Z", "31/01/2026", "2026-02-30"]) {
    assert.match(
      refused(await member.post("/tickets", { organization_id, title: "Due", due_on }), 422).detail,
      /due_on.*2026-01-31/,
    );
  }
});

Deno.test("the backfill job indexes stored tickets anew, in batches, and leaves them as they are", async () => {
  const { org, member } = await team();
  await sql`insert into tickets (organization_id, title, labels) select ${org}, 'บันทึกข้อมูล', '{old}' from generate_series(1, 600)`;
  await sql`update private.ticket_search set words = '', labels = '{}' where organization_id = ${org}`;
  await sql`delete from private.ticket_labels where organization_id = ${org}`;
  await sql`select private.enqueue_task('backfill', '{"step": "private.reindex_tickets"}')`;
  while ((await sql`select from private.backfills`).count > 0) {
    assert.equal(ok(await runJob("backfill")).outcome, "succeeded");
  }

  const found = ok(await member.rpc("list_tickets", { org_id: org, q: "ข้อมูล", labels: ["old"], max_rows: 1000 }));
  assert.deepEqual([found.length, new Set(found.map(({ version }) => version))], [600, new Set([1])]);
  assert.deepEqual(ok(await member.get(`/tickets/labels?organization_id=${org}`)).items, [{ label: "old" }]);
});
