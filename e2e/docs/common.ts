// Declarations that the plans of several pages give to their fragments.

export const ADMIN = {
  AdminClient: 'import { AdminClient } from "railhead";',
  password: 'const password = process.env.RAILHEAD_PASSWORD ?? "";',
  admin: 'const admin = new AdminClient({ server: "127.0.0.1:6700", user: "root", password });',
};

/** A shell command that is repeated until it succeeds. The block's time limit ends the wait. */
export const eventually = (command: string): string => `until ${command}; do sleep 0.1; done`;
