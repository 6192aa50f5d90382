//! The web console: over plain HTTP, and in Chromium.

mod access;
mod chromium;
mod ends;
mod forms;
mod groups;
mod history;
mod own_roles;
mod safety;
mod scale;
mod seats;

use serde_json::{Value, json};
use tenure_testkit::{Node, Person, Reply};

/// Every page and form that takes a permission. The ids are those of [`Furnished`], all within Larkspur.
const PAGES: &[&str] = &[
    "/tenants",
    "/tenants/4",
    "/users",
    "/users/invitations",
    "/users/keys",
    "/users/USER",
    "/users/USER/why?permission=stock.read&tenant=4",
    "/groups",
    "/groups/GROUP",
    "/roles",
    "/roles/2",
    "/roles/own",
    "/roles/own/ROLE",
    "/roles/plans",
    "/roles/permissions",
    "/history",
    "/history/access",
    "/history/access?tenant=4&from=1970-01-01T00:00",
    "/history/changes",
    "/history/sign-ins",
    "/status",
    "/tenants/branch?parent=1",
    "/tenants/suggestions?q=le",
];
const FORMS: &[&str] = &[
    "/tenants/new",
    "/tenants/4/rename",
    "/tenants/4/move",
    "/tenants/4/plan",
    "/tenants/4/roles",
    "/tenants/4/suspend",
    "/tenants/4/resume",
    "/tenants/4/delete",
    "/users/new?tenant=4",
    "/users/invite?tenant=4",
    "/users/invitations/INVITE/revoke",
    "/users/keys/scim?tenant=4",
    "/users/keys/KEY/revoke",
    "/users/erase",
    "/users/import",
    "/users/USER/edit",
    "/users/USER/verify",
    "/users/USER/reset",
    "/users/USER/sign-out",
    "/users/USER/disable",
    "/users/USER/enable",
    "/users/USER/delete",
    "/users/USER/erase",
    "/users/USER/membership?tenant=4",
    "/users/USER/membership/remove?tenant=4",
    "/users/USER/key?tenant=4",
    "/users/USER/group?tenant=4",
    "/groups/new?tenant=4",
    "/groups/GROUP/edit",
    "/groups/GROUP/delete",
    "/groups/GROUP/add",
    "/groups/GROUP/end?user=USER",
    "/groups/GROUP/remove",
    "/groups/GROUP/remove?user=USER",
    "/roles/own/new?tenant=4",
    "/roles/own/ROLE/edit",
    "/roles/own/ROLE/delete",
    "/roles/new",
    "/roles/2/edit",
    "/roles/2/delete",
    "/roles/plans/new",
    "/roles/plans/1/edit",
    "/roles/plans/1/delete",
    "/roles/permissions/new",
    "/roles/permissions/32/edit",
    "/roles/permissions/32/retire",
    "/support",
    "/status/maintenance",
    "/status/maintenance/end?tenant=4",
    "/status/signing-key",
];
/// What any member may open.
const OWN: &[&str] = &["/", "/account", "/switch", "/account/name", "/account/password", "/account/sign-out"];

/// An end that a date picker cannot show in full.
const LATER: &str = "2090-03-31T17:00:00.250Z";

/// The demo's directory, with an invitation, a service's key, an own role and a group in Leeds.
struct Furnished {
    node: Node,
    admin: Person,
    /// The placeholders of [`PAGES`] and [`FORMS`], and what they stand for.
    ids: [(&'static str, String); 6],
}

impl Furnished {
    async fn new() -> Self {
        let node = crate::retail().await;
        let (admin, till) = (node.admin().await, "till@larkspur.test");
        let made = admin
            .run_all([
                json!({"type": "create_user", "email": till, "name": "Leeds till", "service": true}),
                json!({"type": "set_membership", "user": till, "tenant": 4, "roles": ["Clerk"]}),
                json!({"type": "create_api_key", "user": till, "tenant": 4, "name": "Leeds counter"}),
                json!({"type": "invite_user", "email": "temp@larkspur.test", "tenant": 4, "roles": ["Clerk"]}),
                json!({"type": "create_role", "tenant": 4, "name": "Leeds keyholder", "permissions": ["stock.write"]}),
                json!({"type": "create_group", "tenant": 4, "name": "Leeds evenings", "roles": ["Leeds keyholder"]}),
                json!({"type": "add_to_group", "tenant": 4, "group": "Leeds evenings", "user": "leeds@larkspur.test", "until": LATER}),
            ])
            .await;
        let user = admin.get("/v1/users?q=leeds@").await.each("id").remove(0);
        let [key, invite, role, group] = [2, 3, 4, 5].map(|index| &made["results"][index]);
        let ids = [
            ("USER", &user),
            ("KEY", &key["id"]),
            ("INVITE", &invite["id"]),
            ("TOKEN", &invite["token"]),
            ("ROLE", &role["id"]),
            ("GROUP", &group["id"]),
        ];
        Self { ids: ids.map(|(name, id)| (name, plain(id))), node, admin }
    }

    fn path(&self, path: &str) -> String {
        self.ids.iter().fold(path.to_owned(), |path, (name, id)| path.replace(name, id))
    }

    /// Posts values that most forms would take from someone who is allowed.
    async fn try_form(&self, person: &Person, path: &str) -> Reply {
        let since = self.admin.position().await.to_string();
        let fields = [
            ("since", since.as_str()),
            ("step", "confirm"),
            ("name", "planted"),
            ("email", "planted@example.test"),
            ("user", &self.ids[0].1),
            ("tenant", "5"),
            ("plan", "Free"),
            ("expires_in", "900"),
            ("why", "testing"),
            ("reason", "testing"),
            ("message", "testing"),
        ];
        person.form(&self.path(path), &fields).await
    }
}

/// An id as it stands in a path or a form.
fn plain(id: &Value) -> String {
    id.as_str().map_or_else(|| id.to_string(), str::to_owned)
}

/// The id of what a command makes.
async fn make(person: &Person, command: Value) -> String {
    plain(&person.run(command).await["results"][0]["id"])
}

/// The id of one of the application's roles.
async fn role_id(person: &Person, name: &str) -> String {
    let roles = person.all("/v1/roles?tenant=none").await;
    plain(&roles.iter().find(|role| role["name"] == name).unwrap()["id"])
}

/// Posts a form that was opened just now, past any preview.
async fn save(person: &Person, path: &str, fields: &[(&str, &str)]) -> Reply {
    let since = person.position().await.to_string();
    person.form(path, &[fields, &[("since", &since), ("step", "confirm")]].concat()).await
}

/// A form as a browser holds it: what is not changed is posted as the page gave it.
#[derive(Clone)]
struct Form {
    person: Person,
    path: String,
    fields: Vec<(String, String)>,
}

impl Form {
    async fn open(person: &Person, path: &str) -> Self {
        let page = person.get(path).await;
        assert_eq!(page.status, 200, "{path}: {}", page.text);
        Self::on(person, path, &page)
    }

    fn on(person: &Person, path: &str, page: &Reply) -> Self {
        let tags = page.text.split("<input").skip(1).map(|rest| rest.split('>').next().unwrap());
        let sent = tags.filter_map(|tag| {
            let is_box = tag.contains("type=\"checkbox\"") || tag.contains("type=\"radio\"");
            let value = attributes(tag, "value").pop().unwrap_or(if is_box { "on" } else { "" }.into());
            (!is_box || tag.contains(" checked")).then(|| (attributes(tag, "name").remove(0), value))
        });
        Self { person: person.clone(), path: path.into(), fields: sent.collect() }
    }

    fn set(mut self, name: &str, value: &str) -> Self {
        self.fields.retain(|(own, _)| own != name);
        self.tick(name, value)
    }

    fn tick(mut self, name: &str, value: &str) -> Self {
        self.fields.push((name.into(), value.into()));
        self
    }

    async fn post(&self) -> Reply {
        let fields: Vec<_> =
            self.fields.iter().map(|(name, value)| (name.as_str(), value.as_str())).collect();
        self.person.form(&self.path, &fields).await
    }

    async fn preview(&self) -> String {
        let reply = self.post().await;
        assert!(reply.text.contains("This is a preview"), "{}", words(&reply.text));
        words(&reply.text)
    }

    /// The form on the page that posting this one brings, which has this status and says this.
    async fn next(&self, status: u16, text: &str) -> Self {
        let reply = self.post().await;
        let shown = words(&reply.text);
        assert!(reply.status == status && shown.contains(text), "{}: {} {shown}", self.path, reply.status);
        Self::on(&self.person, &self.path, &reply)
    }

    /// Confirms it, meets someone else's change, and ticks the box that replaces that.
    async fn replacing(self) -> Self {
        let again = self.set("step", "confirm").next(409, "Someone changed this after you opened").await;
        let position = again.person.position().await.to_string();
        again.tick("overwrite", &position)
    }

    async fn confirm(self) -> Reply {
        self.set("step", "confirm").post().await
    }

    /// Where it leads.
    async fn save(self) -> String {
        let reply = self.confirm().await;
        reply.header("location").unwrap_or_else(|| panic!("{}", words(&reply.text))).to_owned()
    }
}

/// A page's text without its tags.
fn words(page: &str) -> String {
    let texts: Vec<_> = page.split('<').filter_map(|part| Some(part.split_once('>')?.1)).collect();
    texts.join(" ").split_whitespace().collect::<Vec<_>>().join(" ")
}

/// Asserts that a page opens and says these things, and gives its text.
async fn sees(person: &Person, path: &str, texts: &[&str]) -> String {
    let reply = person.get(path).await;
    let shown = words(&reply.text);
    assert_eq!(reply.status, 200, "{path}: {shown}");
    texts.iter().for_each(|text| assert!(shown.contains(text), "no `{text}` at {path}: {shown}"));
    shown
}

fn is_refused_at(reply: &Reply, input: &str) -> bool {
    reply.status >= 400 && reply.text.contains(&format!("id=\"notes-{input}\"><p class=\"error\""))
}

/// The values of an attribute in a page.
fn attributes(page: &str, name: &str) -> Vec<String> {
    let values = page.split(&format!(" {name}=\"")).skip(1).map(str::to_owned).collect::<Vec<_>>();
    values.iter().map(|rest| rest.split('"').next().unwrap().replace("&amp;", "&")).collect()
}

/// Follows the console's links from the overview, a few of each shape, and gives what each answered.
async fn crawl(person: &Person) -> Vec<(String, Reply)> {
    let (mut ahead, mut shapes, mut seen) =
        (std::collections::VecDeque::from(["/".to_owned()]), Vec::new(), Vec::new());
    while let Some(path) = ahead.pop_front() {
        let parts = path.split(['/', '?', '&']).map(|part| part.split('=').next().unwrap());
        let shape: Vec<_> =
            parts.filter(|part| !part.contains(|c: char| c.is_ascii_digit())).map(str::to_owned).collect();
        if shapes.iter().filter(|known| **known == shape).count() == 2
            || seen.iter().any(|(known, _)| *known == path)
        {
            continue;
        }
        shapes.push(shape);
        let reply = person.get(&path).await;
        let links =
            attributes(&reply.text, "href").into_iter().chain(reply.header("location").map(str::to_owned));
        ahead.extend(links.filter(|link| link.starts_with('/') && !link.starts_with("/v1/")));
        seen.push((path, reply));
    }
    seen
}
