// An auditor reviews a shop that has a past. With SCREENSHOTS set to a folder, it saves a picture of each page.
import { equal, match, ok } from "node:assert/strict";
import { Person, story } from "./person.js";

await story(async () => {
  const auditor = await Person.signIn("auditor@larkspur.test");
  await auditor.open("/tenants/4");
  await auditor.follow("Access review");
  await auditor.sees("Who could act in Leeds at", "North area manager");
  await auditor.inspect("review-now");

  await auditor.follow("All time");
  await auditor.sees("ticket 17", "Christmas cover");
  await auditor.seesNo("sales.sell");
  await auditor.page.locator(".grant", { hasText: "Store Manager" }).locator("summary").click();
  await auditor.sees("sales.sell");
  await auditor.inspect("review-ever");
  const support = await auditor.page.locator(".grant .support rect").boundingBox();
  ok(support && support.width >= 3, "a short grant can be seen on a phone");

  await auditor.submit({ Permission: "sales.refund" }, "Review");
  await auditor.follow("Last 30 days");
  equal(await auditor.page.locator(".holder").count(), 2);
  const exported = await auditor.page.getByRole("link", { name: "Export as CSV" }).getAttribute("href");
  match(await (await auditor.page.request.get(exported ?? "")).text(), /^[^\n]*\n[^\n]*leeds@[^\n]*\n[^\n]*north@[^\n]*\n$/);
  await auditor.menu("As of");
  await auditor.submit({ "Date and time": new Date().toISOString().slice(0, 16) }, "Show as it was");
  await auditor.sees("You are looking at the past", "Who had sales.refund in Leeds at");

  await auditor.open(`/history/changes?from=${process.argv[2]}`);
  await auditor.sees("Lost sight of Bristol");
  await auditor.inspect("net-change");
  await auditor.follow("Sign-ins");
  await auditor.sees("auditor@larkspur.test");
  await auditor.inspect("sign-ins");
  await auditor.follow("admin@larkspur.test");
  await auditor.sees("They have no membership");
  await auditor.inspect("leaver");

  const branch = await Person.signIn("branch@larkspur.test");
  await branch.hasSections(["Overview", "History"]);
  await branch.follow("History", "Access review");
  await branch.submit({ From: process.argv[3] ?? "" }, "Review");
  await branch.sees("From outside your tenant");
  await branch.inspect("review-outside");
});
