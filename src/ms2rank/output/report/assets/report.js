// Starts the report.
import { resultsView } from "./results.js";

document.body.append(resultsView(document));
