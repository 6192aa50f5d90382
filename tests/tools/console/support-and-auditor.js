// A support user's day, and that of the auditor who reads about it.
import { equal, match } from "node:assert/strict";
import { Person, story } from "./person.js";

await story(async () => {
  const support = await Person.signIn("support@demo.test");
  await support.hasSections(["Overview", "Tenants", "Users", "Groups", "Support"]);
  await support.follow("Tenants", "North", "Support access");
  await support.submit({ Reason: "ticket 4711" }, "Start support access");
  for (const path of ["/", "/tenants", "/users", "/account", "/history", "/tenants/8"]) {
    await support.open(path);
    await support.sees("Support access to North", "Stop support access");
    await support.seesNo("Quillon", "Bristol");
  }
  await support.submit({}, "Stop support access");
  await support.seesNo("Support access to");
  await support.follow("Tenants");
  await support.sees("Quillon Design");

  // The date picker counts in seconds, and sends second 0 as the whole minute. The move must come after the one that is typed.
  let before = ":00";
  while (before.endsWith(":00")) {
    before = new Date().toISOString().slice(0, 19);
    await support.page.waitForTimeout(1_100);
  }
  const admin = await Person.signIn("admin@larkspur.test");
  await admin.open("/tenants/5/move");
  await admin.submit({ "New parent": "3", Reason: "balance the regions" }, "Preview");
  await admin.submit({}, "Move");

  const auditor = await Person.signIn("auditor@larkspur.test");
  await auditor.hasSections(["Overview", "Tenants", "Users", "Groups", "Roles and plans", "History"]);
  await auditor.follow("History");
  await auditor.sees("balance the regions", "Larkspur admin");
  await auditor.seesNo("Quillon");
  await auditor.page.locator("summary", { hasText: /support/i }).last().click();
  await auditor.sees("ticket 4711");
  await auditor.input("Kind").selectOption("tenant_moved");
  await auditor.submit({}, "Filter");
  equal(await auditor.page.locator(".timeline li").count(), 1);
  const exported = await auditor.page.getByRole("link", { name: "Export as CSV" }).getAttribute("href");
  match(await (await auditor.page.request.get(exported ?? "")).text(), /^[^\n]*\n[^\n]*tenant_moved[^\n]*\n$/);
  await auditor.menu("Moved");
  await auditor.follow("just before");
  await auditor.sees("You are looking at the past", "1.2.5.");

  await auditor.follow("History");
  await auditor.menu("Look back");
  await auditor.submit({ "Date and time": before }, "Show the tree");
  await auditor.sees("1.2.5.");
  await auditor.follow("York", "York clerk");
  await auditor.sees("North | York");
  await auditor.follow("Back to the present");
  await auditor.sees("South | York");
  await auditor.seesNo("Change roles", "Edit");
  await auditor.follow("Roles and plans", "Clerk");
  await auditor.menu("As of");
  await auditor.submit({ "Date and time": before }, "Show as it was");
  await auditor.sees("You are looking at the past", "sales.sell");
});
