"use client";
import { createTheme, type CSSVariablesResolver, MantineProvider } from "@mantine/core";
import type { ReactNode } from "react";

const theme = createTheme({
  primaryColor: "brand",
  primaryShade: 7,
  // deno-fmt-ignore
  colors: {
    brand: ["#effaf8", "#d9f2ee", "#b0e6de", "#7fd6ca", "#4cc5b6", "#22a99a", "#138f83", "#0f766e", "#0d615b", "#0b4d49"],
    red: ["#fef3f2", "#fde3e1", "#fbc9c5", "#f9aaa4", "#f78b83", "#ea5a50", "#d63a2f", "#b42318", "#951d14", "#7a1a12"],
  },
  fontFamily: "Inter, system-ui, sans-serif",
  defaultRadius: "md",
  respectReducedMotion: true,
  headings: { sizes: { h1: { fontSize: "1.6rem" }, h2: { fontSize: "1.1rem" } } },
  components: {
    Anchor: { defaultProps: { underline: "always", inherit: true } },
    Badge: { defaultProps: { variant: "default", tt: "none", fw: 500, fz: "xs" } },
    InputWrapper: { styles: { label: { fontWeight: 500 }, required: { display: "none" } } },
    Paper: { defaultProps: { withBorder: true } },
  },
});

/** Mantine's own grays for these fall short of the contrast that WCAG AA asks for. */
const readableGrays: CSSVariablesResolver = () => ({
  variables: {},
  light: { "--mantine-color-dimmed": "#5c6670", "--mantine-color-placeholder": "#6b747d" },
  dark: { "--mantine-color-dimmed": "#b0b0b0", "--mantine-color-placeholder": "#a0a0a0" },
});

export function Theme({ children }: { children: ReactNode }): ReactNode {
  return (
    <MantineProvider theme={theme} cssVariablesResolver={readableGrays} defaultColorScheme="auto">
      {children}
    </MantineProvider>
  );
}
