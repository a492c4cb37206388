// deno-fmt-ignore-file
// Generated from this directory's files by the tasks dev, test and openapi. Do not edit.
import file0 from "./attachments.ts";
export default {
  "attachments": file0,
};
