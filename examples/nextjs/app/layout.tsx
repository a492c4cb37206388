import "@mantine/core/styles.css";
import "./app.css";
import { ColorSchemeScript, mantineHtmlProps } from "@mantine/core";
import type { ReactNode } from "react";
import { Theme } from "./theme.tsx";

export default function RootLayout({ children }: LayoutProps<"/">): ReactNode {
  return (
    <html lang="en" {...mantineHtmlProps}>
      <head>
        <ColorSchemeScript defaultColorScheme="auto" />
      </head>
      <body>
        <Theme>{children}</Theme>
      </body>
    </html>
  );
}
