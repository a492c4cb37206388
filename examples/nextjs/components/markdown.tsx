import { Text, Typography } from "@mantine/core";
import MarkdownIt from "markdown-it";
import type { ReactNode } from "react";

// It runs on the server, for every tenant. markdown-it bounds nesting, and its time grows only with the text's length.
const markdown = new MarkdownIt({ html: false, breaks: true, linkify: true });
markdown.validateLink = (url) => !/^[a-z][a-z\d+.-]*:/i.test(url) || /^(https?|mailto):/i.test(url);
const { escapeHtml } = markdown.utils;
// markdown-it drops whatever follows its own, deeper, bound.
const DEEPEST = 40;
const REL = "nofollow noreferrer ugc";

markdown.core.ruler.push("fit_page", ({ tokens }) => {
  for (const token of tokens.flatMap((block) => [block, ...block.children ?? []])) {
    // The page has the two top levels.
    if (token.tag === "h1" || token.tag === "h2") token.tag = "h3";
    if (token.type === "link_open") token.attrSet("rel", REL);
  }
});

// Loading an image would tell its host who reads the text, and when.
markdown.renderer.rules.image = (tokens, index) => {
  const image = tokens[index];
  const source = escapeHtml(String(image?.attrGet("src") ?? ""));
  return `<a href="${source}" rel="${REL}">${escapeHtml(image?.content || "Image")}</a>`;
};

/** Renders what a user wrote. HTML stays text, and so does a link to a URL such as `javascript:`. */
export function Markdown({ children }: { children: string }): ReactNode {
  const tokens = markdown.parse(children, {});
  if (tokens.some(({ level }) => level > DEEPEST)) {
    return <Text size="sm" style={{ whiteSpace: "pre-wrap", overflowWrap: "anywhere" }}>{children}</Text>;
  }
  // What scrolls must be reachable by keyboard. A user's own "<" is escaped by now.
  const html = markdown.renderer.render(tokens, markdown.options, {}).replace(/<(pre|table)>/g, '<$1 tabindex="0">');
  return <Typography fz="sm" className="markdown" dangerouslySetInnerHTML={{ __html: html }} />;
}
