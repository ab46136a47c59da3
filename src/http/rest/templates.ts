import { templateEndpoints as api } from "../../api/templates.js";
import * as templates from "../../authority/templates/templates.js";
import { editRoute, type Route, route } from "./route.js";

export const templateRoutes: Route[] = [
  editRoute(api.putTemplate, templates.stageTemplate),
  editRoute(api.deleteTemplate, templates.stageTemplateDeletion),
  route(api.getTemplate, templates.getTemplate),
  route(api.getTemplateSchema, templates.getTemplateSchema),
  route(api.listTemplates, templates.listTemplates),
  route(api.previewTemplate, templates.previewDefinition),
];
