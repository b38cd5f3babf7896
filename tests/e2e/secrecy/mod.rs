//! Two worlds that differ only in a hidden record give the same answers, on every route, to a user who may not read it.

mod care;
mod chart;
mod probes;
mod referrals;

use std::{collections::BTreeSet, sync::Mutex};

use chart::{GROUPS, RECORDS};
use medevents_medical::base::keys::DataKeys;
use medevents_medical::{base::json::walk, records::Kind};
use probes::{Probe, Prober, Route};
use rand::{SeedableRng, rngs::StdRng};
use reqwest::Method;
use sqlx::{AssertSqlSafe, Connection, Executor, PgConnection};

use crate::support::*;

/// Reads come before and after the writes, and those that leave records usable come before those that cancel them.
const WRITES_IN_ORDER: [&str; 11] = [
    "prequalify",
    "create",
    "update",
    "resend",
    "verify",
    "complete",
    "revoke",
    "mark_in_error",
    "submit",
    "close",
    "cancel",
];

/// A world, and the ids that its server has made up so far.
struct Side {
    world: World,
    approvals: Vec<String>,
    jobs: Vec<String>,
}

impl Side {
    /// The author gets the patient's consent to the episode and to the secret's group.
    fn after_the_authors_work(world: World, group: &str) -> Self {
        let mut side = Self { world, approvals: Vec::new(), jobs: Vec::new() };
        let episode = json!({"resources": [side.world.link("episode_of_care", "episode")]});
        for block in [episode, json!({"forbidden_group": side.world.link("forbidden_group", group)})] {
            let body =
                patched(json!({"granted_to": side.world.link("employee", "author"), "access_level": "read"}), block);
            side.ask("author", &Probe { method: Method::POST, path: "approvals".into(), body });
        }
        for approval in &side.approvals {
            side.world
                .app
                .sql(&format!("update approvals set verified_at = now() where id = '{approval}' returning id"));
        }
        side
    }

    /// What the user is told, without all that is random.
    fn ask(&mut self, user: &str, Probe { method, path, body }: &Probe) -> Vec<Value> {
        let paths = match (path.contains("{approval}"), path.contains("{job}")) {
            (true, _) => self.approvals.iter().map(|id| path.replace("{approval}", id)).collect(),
            (_, true) => self.jobs.iter().map(|id| path.replace("{job}", id)).collect(),
            _ => vec![path.clone()],
        };
        let mut told = Vec::new();
        for path in paths {
            if path.contains("print_form") {
                let page = self.world.user(user).request(Method::GET, &path).send().unwrap();
                told.push(
                    json!([page.status().as_u16(), {"page": page.error_for_status().and_then(|it| it.text()).ok()}]),
                );
                continue;
            }
            let mut answer = match *method {
                Method::GET => self.world.user(user).get(&path),
                _ => self.world.user(user).send(method.clone(), &path, body),
            };
            if path.contains("composition_title") {
                answer.body["data"]["title"].take();
            } else if answer.status == 202 {
                answer = self.world.user(user).finish(answer);
                let job = &answer.body["data"];
                self.jobs.extend(answer.job().map(String::from));
                let approval = job["response_data"]["id"].as_str().filter(|_| *method == Method::POST);
                self.approvals.extend(approval.map(String::from));
            }
            told.push(self.without_randomness(json!([answer.status, patched(answer.body, json!({"meta": null}))])));
        }
        told
    }

    fn without_randomness(&self, mut answer: Value) -> Value {
        walk(&mut answer, &mut |value| {
            if let Some(fields) = value.as_object_mut() {
                let clocks = ["eta", "inserted_at", "updated_at", "expires_at"];
                // A submitted package gives its row of the history the time at which it was processed.
                if fields.contains_key("evidence") {
                    fields.remove("date");
                }
                fields
                    .iter_mut()
                    .filter(|(name, _)| clocks.contains(&name.as_str()))
                    .for_each(|(_, time)| *time = json!("a time"));
            } else if self.approvals.iter().chain(&self.jobs).any(|id| value == id) {
                *value = json!("an id");
            }
        });
        answer
    }
}

fn routes(app: &App) -> Vec<Route> {
    let document = Answer::to(app.request(Method::GET, "/openapi.json")).body;
    let mut routes = Vec::new();
    for (path, operations) in document["paths"].as_object().unwrap() {
        for (method, operation) in operations.as_object().unwrap() {
            let in_query = operation["parameters"].as_array().unwrap().iter().filter(|it| it["in"] == "query");
            routes.push(Route {
                operation: operation["operationId"].as_str().unwrap().to_owned(),
                method: method.to_uppercase().parse().unwrap(),
                path: path.clone(),
                filters: in_query.map(|parameter| parameter["name"].as_str().unwrap().to_owned()).collect(),
            });
        }
    }
    let (reads, mut writes): (Vec<_>, Vec<_>) = routes.into_iter().partition(|route| route.method == Method::GET);
    writes.sort_by_key(|route| WRITES_IN_ORDER.iter().position(|part| route.operation.contains(part)));
    // No write touches the other kinds.
    let is_of_interest = |of: &Kind| RECORDS.iter().any(|record| record.1 == of.name);
    let again = reads.iter().filter(|route| route.kind().is_none_or(is_of_interest)).cloned().collect();
    [reads, writes, again].concat()
}

#[test]
fn no_answer_depends_on_what_a_hidden_record_holds() {
    // With the same keys, both give a request the same requisition.
    let keys = hex::encode(DataKeys::random().wrap(SECRET_KEY).unwrap());
    let apps = [(); 2].map(|()| {
        let url = migrated_database();
        let insert = AssertSqlSafe(format!("insert into data_keys (wrapped) values ('\\x{keys}')"));
        block_on(async { PgConnection::connect(&url).await?.execute(insert).await }).unwrap();
        App::with(&[
            ("APPROVAL_CODES_PER_HOUR", "1000"),
            ("DEVICE_DISPENSE_LE_TYPES", "PRIMARY_CARE"),
            ("DATABASE_URL", &url),
        ])
    });
    let routes = routes(&apps[0]);
    let never_accepted = Mutex::new(BTreeSet::from_iter(routes.iter().map(|route| &route.operation)));
    let mut random = StdRng::seed_from_u64(20_261_224);
    // All are imported before the first probe, since each adds to lists that every user sees.
    let pairs = RECORDS.map(|(target, ..)| {
        let mut first = World::on(apps[0].clone());
        chart::fill(&mut first);
        care::add_spares(&mut first);
        referrals::add_spares(&mut first);
        let second = first.twin_on(apps[1].clone());
        Mutex::new([(first, GROUPS[0], true), (second, GROUPS[1], false)].map(|(mut world, group, is_usable)| {
            world.edit(target, chart::secret(&world, target, group, true, &mut random));
            let mut side = Side::after_the_authors_work(world, group);
            side.world.edit(target, chart::secret(&side.world, target, group, is_usable, &mut random));
            side.world.import();
            side
        }))
    });

    at_once(RECORDS.len(), |index| {
        let ((target, kind, _), mut sides) = (RECORDS[index], pairs[index].lock().unwrap());
        for user in ["author", "doctor", "stranger"] {
            // The author shows that the worlds do differ, and that these comparisons can see it.
            let is_control = user == "author";
            let is_asked = |route: &&Route| ["get", "list"].iter().any(|it| route.operation == format!("{kind}_{it}"));
            for route @ Route { operation, .. } in routes.iter().filter(|route| !is_control || is_asked(route)) {
                let prober = Prober { world: &sides[0].world, user, target };
                let probes = care::probes(&prober, route)
                    .or_else(|| referrals::probes(&prober, route))
                    .unwrap_or_else(|| prober.probes(route));
                for probe in probes.into_iter().take(if is_control { 1 } else { usize::MAX }) {
                    let [one, other] = sides.each_mut().map(|side| side.ask(user, &probe));
                    assert!(
                        (one == other) != is_control,
                        "{user}, {operation}, hidden {target}:\n{}\n{}",
                        json!(one),
                        json!(other)
                    );
                    if one.iter().any(|told| told[0].as_u64() < Some(400) && told[1]["data"].get("error").is_none()) {
                        never_accepted.lock().unwrap().remove(operation);
                    }
                }
            }
        }
    });
    // Or the probes could all be failing early. A right code would open the record, and the inbox is switched off.
    assert_eq!(Vec::from_iter(never_accepted.into_inner().unwrap()), ["approval_verify", "inbox_list"]);
}
