// One self-signed certificate for loopback, which every server shows, as a server and as a peer, and trusts.

import "reflect-metadata";
import { SubjectAlternativeNameExtension, X509CertificateGenerator } from "@peculiar/x509";
import { KeyObject, webcrypto } from "node:crypto";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { HOST } from "../client/connection.ts";

export interface Certificate {
  readonly pem: string;
  readonly certPath: string;
  readonly keyPath: string;
}

export async function makeCertificate(folder: string): Promise<Certificate> {
  const signingAlgorithm = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };
  const keys = await webcrypto.subtle.generateKey(signingAlgorithm, true, ["sign", "verify"]);
  const extensions = [new SubjectAlternativeNameExtension([{ type: "ip", value: HOST }])];
  const made = await X509CertificateGenerator.createSelfSigned({
    name: "CN=bench",
    keys,
    signingAlgorithm,
    extensions,
  });
  const pem = `${made.toString("pem")}\n`;
  const [certPath, keyPath] = [join(folder, "tls.crt"), join(folder, "tls.key")];
  await writeFile(certPath, pem);
  await writeFile(keyPath, KeyObject.from(keys.privateKey).export({ type: "pkcs8", format: "pem" }));
  return { pem, certPath, keyPath };
}
