//! The rules that a MIS evaluates itself. We only show them.

use futures::TryStreamExt;
use medevents_medical::{
    base::refusal::{not_found, require},
    registry::PartyChecks,
    search::filters::{Filter, Test, by},
};
use medevents_shared::store::listings::entries;
use serde_json::json;

use super::{
    filtering::{criteria, meets, parameters},
    products::find,
    route::{Gives, Route},
};
use crate::http::{Answer, Call, PAGE_LIMIT, Reply};

const KIND: &str = "rule_engine_rule";
const READ: &str = "rule_engine_rule:read";
const FILTERS: &[Filter] = &[
    by("name", Test::Part),
    by("system", Test::Word).at("code.system"),
    by("code", Test::Word).at("code.code"),
    by("is_active", Test::Flag),
];

pub fn routes() -> [Route; 2] {
    [
        Route::get("/api/rule_engine_rules", list)
            .named("rule_engine_rule.list", "List rule engine rules: the active ones, unless `is_active` is false")
            .scope(READ)
            .filters(parameters(FILTERS))
            .paged(PAGE_LIMIT)
            .gives(Gives::List("RuleEngineRule")),
        Route::get("/api/rule_engine_rules/{id}", show)
            .named("rule_engine_rule.get", "An active rule engine rule by id, with its items")
            .scope(READ)
            .gives(Gives::One("RuleEngineRule")),
    ]
}

async fn list(call: Call) -> Answer {
    call.admit(Some(READ), PartyChecks::None).await?;
    let query = call.query().with_default("is_active", "true");
    let criteria = criteria(FILTERS, &query)?;
    let stored: Vec<_> = call.app.services.db.run(async |db| entries(db, KIND, None).try_collect().await).await?;
    let matching = stored.into_iter().map(|stored| stored.data).filter(|rule| meets(rule, &criteria));
    Ok(query.page(matching.map(|rule| json!({"id": rule["id"], "name": rule["name"], "code": rule["code"]})))?)
}

async fn show(call: Call) -> Answer {
    const ABSENT: &str = "not found";
    let rule = find(&call, READ, KIND, ABSENT).await?.data;
    require(rule["is_active"] == true, || not_found(ABSENT))?;
    Ok(Reply::ok(rule))
}
