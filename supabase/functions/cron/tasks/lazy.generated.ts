// deno-fmt-ignore-file
// Generated from this directory's files by the tasks dev, test and openapi. Do not edit.
export default {
};
