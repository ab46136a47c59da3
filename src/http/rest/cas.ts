import { Buffer } from "node:buffer";
import { caEndpoints as api, type CaView } from "../../api/cas/index.js";
import { createCa } from "../../authority/cas/create.js";
import { importHistory } from "../../authority/cas/history.js";
import { importCa } from "../../authority/cas/import.js";
import { installCertificate } from "../../authority/cas/install.js";
import type { Ca } from "../../authority/cas/record.js";
import { renewCa } from "../../authority/cas/renew.js";
import { caView, getCa, getCaCsr, listCas, trustBundle } from "../../authority/cas/replies.js";
import { createReport, findReport, reportText } from "../../authority/cas/reports.js";
import { getCaPolicy, stageCaPolicy, stageCaPolicyDeletion } from "../../authority/cas/resource-policy.js";
import {
  stageCaDeletion,
  stageCaRestoration,
  stageCaUpdate,
  stageDefaultCa,
} from "../../authority/cas/state.js";
import { stageCaTags } from "../../authority/cas/tags.js";
import { formatTime } from "../../common/time.js";
import type { Call } from "../../core/call.js";
import type { ConfigEdit } from "../../core/edit.js";
import { editRoute, openRoute, type Route, route } from "./route.js";

function shown<In>(
  useCase: (call: Call, input: In) => Promise<Ca>,
): (call: Call, input: In) => Promise<CaView> {
  return async (call, input) => caView(call, await useCase(call, input));
}

function shownStaged<In>(
  stage: (call: Call, edit: ConfigEdit, input: In) => Ca,
): (call: Call, edit: ConfigEdit, input: In) => CaView {
  return (call, edit, input) => caView(call, stage(call, edit, input), edit.config);
}

async function downloadReport(call: Call, input: { ca: string; id: string }): Promise<Response> {
  const report = await findReport(call, input);
  const text = reportText(call, report);
  const body = new ReadableStream<Uint8Array>({
    async pull(controller): Promise<void> {
      const { done, value } = await text.next();
      if (done) controller.close();
      else controller.enqueue(Buffer.from(value));
    },
  });
  const headers = {
    "content-type": report.format === "CSV" ? "text/csv; charset=utf-8" : "application/json",
    "content-disposition": `attachment; filename="${report.id}.${report.format.toLowerCase()}"`,
    "cache-control": "no-store",
    "x-request-id": call.origin.requestId,
  };
  return new Response(body, { headers });
}

export const caRoutes: Route[] = [
  route(api.createCa, createCa),
  route(api.importCa, shown(importCa)),
  route(api.importCaHistory, importHistory),
  route(api.listCas, listCas),
  route(api.getCa, getCa),
  route(api.getCaCsr, getCaCsr),
  route(api.installCaCertificate, shown(installCertificate)),
  route(api.renewCa, shown(renewCa)),
  editRoute(api.updateCa, shownStaged(stageCaUpdate)),
  editRoute(api.deleteCa, shownStaged(stageCaDeletion)),
  editRoute(api.restoreCa, shownStaged(stageCaRestoration)),
  editRoute(api.setDefaultCa, shownStaged(stageDefaultCa)),
  editRoute(api.tagCa, stageCaTags),
  editRoute(api.putCaPolicy, stageCaPolicy),
  route(api.getCaPolicy, getCaPolicy),
  editRoute(api.deleteCaPolicy, stageCaPolicyDeletion),
  route(api.createCaReport, async (call, input) => {
    const { id, caId, format, createdAt } = await createReport(call, input);
    const url = `/v1/cas/${caId}/audit-reports/${id}`;
    return { id, format, createdAt: formatTime(createdAt), url };
  }),
  route(api.downloadCaReport, downloadReport),
  openRoute(api.getTrustBundle, async ({ env: { gateway } }) =>
    trustBundle(await gateway.currentConfig(), gateway.now()),
  ),
];
