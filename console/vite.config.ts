import { defineConfig } from "vite";

export default defineConfig({
  // Relative addresses let an ingress serve the console below any path.
  base: "./",
  build: {
    outDir: "../dist/console",
    emptyOutDir: true,
    // The content security policy allows no data: addresses.
    assetsInlineLimit: 0,
    modulePreload: false,
    reportCompressedSize: false,
    license: { fileName: "licenses.md" },
  },
});
