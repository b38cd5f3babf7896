// Signs a device request, submits it to a running sandbox, and polls its job.
// Usage: npm ci, then node order.js [URL] [KEY]

import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import forge from "node-forge";

const DOCTOR = "00000000-0000-4000-8000-000000000011";
const [url = "http://127.0.0.1:4000", keyFile = ".medevents/keys/doctor.pem"] = process.argv.slice(2);

/**
 * @param {string} path
 * @param {object} [body]
 * @returns {Promise<any>} The answer's `data`.
 */
async function call(path, body) {
  const response = await fetch(`${url}/api${path}`, {
    method: body ? "POST" : "GET",
    headers: { Authorization: "Bearer sandbox-doctor", "Content-Type": "application/json" },
    body: JSON.stringify(body),
    redirect: "manual",
  });
  // A processed job is a 303 without Location, so `response.ok` is the wrong test.
  if (response.status >= 400) {
    throw new Error(`${path}: ${await response.text()}`);
  }
  return (await response.json()).data;
}

/**
 * @param {string} content
 * @param {string} pem
 * @returns {string} Base64 of a CMS signature with the content inside.
 */
function sign(content, pem) {
  const [key, certificate] = pem.split(/(?=-----BEGIN CERTIFICATE)/);
  const { oids } = forge.pki;
  const cms = forge.pkcs7.createSignedData();
  cms.content = forge.util.createBuffer(content, "utf8");
  cms.addCertificate(certificate);
  const authenticatedAttributes = [{ type: oids.contentType, value: oids.data }, { type: oids.messageDigest }];
  cms.addSigner({ key, certificate, digestAlgorithm: oids.sha256, authenticatedAttributes });
  cms.sign();
  return forge.util.encode64(forge.asn1.toDer(cms.toAsn1()).getBytes());
}

/** @type {(kind: string, id: string) => object} */
const reference = (kind, id) => ({
  identifier: { type: { coding: [{ system: "eHealth/resources", code: kind }] }, value: id },
});

const patient = await call("/sandbox/patients", {});
const order = {
  id: randomUUID(),
  status: "active",
  intent: "order",
  code: { coding: [{ system: "device_definition_classification_type", code: "30221" }] },
  quantity: { value: 50, system: "device_unit", code: "piece" },
  encounter: reference("encounter", patient.records.encounter),
  requester: reference("employee", DOCTOR),
  authored_on: new Date(),
  occurrence_period: { start: new Date(), end: new Date(Date.now() + 30 * 86_400_000) },
  note: "Вимірювати натще",
};
const body = { signed_data: sign(JSON.stringify(order), readFileSync(keyFile, "utf8")) };

let job = await call(`/patients/${patient.id}/device_requests`, body);
const jobPath = job.links[0].href;
while (job.status === "pending") {
  await sleep(200);
  job = await call(jobPath);
}
console.log(JSON.stringify(job));
process.exitCode = job.status === "processed" ? 0 : 1;
