// Prints a module that holds the descriptors of the given .proto files, for server reflection. Run by generate.sh.

import { loadSync } from "@grpc/proto-loader";

const types = Object.values(loadSync(process.argv.slice(2), { keepCase: true }));
const files = new Set(types.flatMap((type) => type.fileDescriptorProtos ?? []).map((file) => file.toString("base64")));
console.log(`export const descriptors = ${JSON.stringify([...files])};`);
