// Answers every message with its SHA-256. It knows nothing of DDD but application.proto.
//
//   DDD_TOKEN=$(ddd server app add digest) node digest.js HOST:PORT CERTIFICATE.pem application.proto

import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import grpc from "@grpc/grpc-js";
import protoLoader from "@grpc/proto-loader";

const [address, certificate, proto] = process.argv.slice(2);
const { Application } = grpc.loadPackageDefinition(protoLoader.loadSync(proto, { defaults: true })).ddd.v1;
const server = new Application(address, grpc.credentials.createSsl(readFileSync(certificate)), {
  "grpc.ssl_target_name_override": "ddd",
  "grpc.keepalive_time_ms": 30000,
});
const token = new grpc.Metadata();
token.set("authorization", `Bearer ${process.env.DDD_TOKEN}`);

const finished = (start) =>
  new Promise((resolve, reject) => start((error, reply) => (error ? reject(error) : resolve(reply))));

async function answer({ id, client }) {
  const digest = createHash("sha256");
  for await (const { data } of server.Read({ id }, token)) digest.update(data);
  const reply = { client, idempotencyKey: id, data: Buffer.from(digest.digest("hex")), last: true };
  await finished((done) => server.Send(token, done).end(reply));
  await finished((done) => server.Acknowledge({ id }, token, done));
}

for (;;) {
  const arrivals = server.Receive({}, token);
  try {
    for await (const arrival of arrivals) await answer(arrival);
  } catch (error) {
    if (error.code === grpc.status.UNAUTHENTICATED) throw error;
    console.error(error.message);
    arrivals.on("error", () => {}).cancel(); // What it had out comes again.
    await sleep(1000);
  }
}
