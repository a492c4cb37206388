import { Typography } from "@mantine/core";
import type { ReactNode } from "react";
import ReactMarkdown, { type Components } from "react-markdown";
import remarkGfm from "remark-gfm";

function link(href: unknown, children: ReactNode): ReactNode {
  return typeof href === "string" && href ? <a href={href} rel="nofollow noreferrer ugc">{children}</a> : children;
}

const COMPONENTS: Components = {
  a: ({ href, children }) => link(href, children),
  // Loading an image would tell its host who reads the text, and when.
  img: ({ src, alt }) => link(src, alt || "Image"),
  input: ({ checked }) => <input type="checkbox" checked={checked} disabled aria-label={checked ? "Done" : "To do"} />,
  // The page has the two top levels.
  h1: "h3",
  h2: "h3",
  pre: ({ children }) => <pre tabIndex={0}>{children}</pre>,
};

/** Renders what a user wrote. react-markdown shows HTML as text, and empties URLs such as `javascript:`. */
export function Markdown({ children }: { children: string }): ReactNode {
  return (
    <Typography fz="sm" className="markdown">
      <ReactMarkdown remarkPlugins={[remarkGfm]} components={COMPONENTS}>{children}</ReactMarkdown>
    </Typography>
  );
}
