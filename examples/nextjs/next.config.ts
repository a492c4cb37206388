import type { NextConfig } from "next";

export default {
  // The repository's root has packages of its own, which are not this app's.
  turbopack: { root: import.meta.dirname },
  // Or `next dev` writes files into this folder.
  agentRules: false,
  experimental: {
    agentUpgrade: false,
    optimizePackageImports: ["@mantine/core", "@mantine/hooks"],
    // Writing this cache takes nearly as long as a build, and CI starts without it each time.
    turbopackFileSystemCacheForBuild: false,
  },
  devIndicators: false,
  // An invitation's token is in the URL, so URLs stay out of the log and of other sites' Referer.
  logging: false,
  headers: () => [{
    source: "/:path*",
    headers: [
      { key: "Referrer-Policy", value: "same-origin" },
      { key: "Content-Security-Policy", value: "img-src 'self' data:; object-src 'none'; frame-ancestors 'none'" },
    ],
  }],
} satisfies NextConfig;
