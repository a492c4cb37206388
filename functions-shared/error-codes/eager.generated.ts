// deno-fmt-ignore-file
// Generated from this directory's files by the tasks dev, test and openapi. Do not edit.
import file0 from "./billing.ts";
import file1 from "./core.ts";
export default {
  "billing": file0,
  "core": file1,
};
