//! The lists that a MIS copies at its first sign-in. Each holds what belongs to the token's legal entity.

use medevents_medical::{
    base::{refusal::not_found, spelling::same_word},
    registry::PartyChecks,
};
use serde_json::{Value, json};

use super::{registries::Registries, shapes};
use crate::{
    http::{Answer, Call, Rejection, Reply},
    routes::route::{Filter, Route},
};

const PAGE_LIMIT: usize = 500;

struct List {
    name: &'static str,
    /// Of the list, and of one item.
    scopes: [&'static str; 2],
    /// Separated by spaces. Each is a field's name, or `parameter=pointer` with a JSON pointer into an item.
    filters: &'static str,
    items: fn(&Registries, &Value) -> Vec<Value>,
}

#[rustfmt::skip]
const LISTS: &[List] = &[
    List { name: "divisions", scopes: ["division:read", "division:details"], filters: "name type status legal_entity_id", items: shapes::divisions },
    List {
        name: "employees", scopes: ["employee:read", "employee:details"], items: shapes::employees,
        filters: "status employee_type tax_id=party/tax_id no_tax_id=party/no_tax_id party_id=party/id verification_status=party/verification_status \
                  edrpou=legal_entity/edrpou legal_entity_id=legal_entity/id division_id=division/id",
    },
    List { name: "employee_roles", scopes: ["employee_role:read"; 2], filters: "employee_id healthcare_service_id status", items: shapes::employee_roles },
    List { name: "healthcare_services", scopes: ["healthcare_service:read"; 2], filters: "division_id status", items: shapes::healthcare_services },
    List {
        name: "declarations", scopes: ["declaration:read"; 2], items: shapes::declarations,
        filters: "status reason declaration_number person_id=person/id employee_id=employee/id legal_entity_id=legal_entity/id",
    },
    List { name: "employee_requests", scopes: ["employee_request:read"; 2], filters: "id edrpou legal_entity_name no_tax_id status", items: |_, _| Vec::new() },
    List {
        name: "equipment", scopes: ["equipment:read"; 2], items: |_, _| Vec::new(),
        filters: "division_id device_definition_id type status model_number manufacturer availability_status recorder inventory_number \
                  serial_number name created_from created_to",
    },
];

pub fn routes() -> impl Iterator<Item = Route> {
    LISTS.iter().flat_map(|list| {
        let parameters = list.filters().map(|(name, _)| (name, Filter::Text));
        let all =
            Route::get(format!("/api/{}", list.name), |call| list.page(call)).filters(parameters).paged(PAGE_LIMIT);
        [
            Route { also_with_slash: true, ..all },
            Route::get(format!("/api/{}/{{id}}", list.name), |call| list.item(call)),
        ]
    })
}

impl List {
    fn filters(&self) -> impl Iterator<Item = (&'static str, &'static str)> {
        self.filters.split_whitespace().map(|filter| filter.split_once('=').unwrap_or((filter, filter)))
    }

    async fn read(&self, call: &Call, scope: &str) -> Result<Vec<Value>, Rejection> {
        let (caller, services) = (call.admit(Some(scope), PartyChecks::None).await?, &call.app.services);
        let registries = services.db.run(async |db| Registries::read(db, &services.keys).await).await?;
        Ok((self.items)(&registries, &json!(caller.legal_entity_id)))
    }

    async fn page(&self, call: Call) -> Answer {
        let (mut items, query) = (self.read(&call, self.scopes[0]).await?, call.query());
        for (name, pointer) in self.filters() {
            let Some(given) = query.text(name) else { continue };
            items.retain(|item| match item.pointer(&format!("/{pointer}")) {
                Some(Value::String(text)) => same_word(text, given),
                Some(Value::Bool(flag)) => query.flag(name).is_ok_and(|given| given == Some(*flag)),
                _ => false,
            });
        }
        Ok(query.paging(PAGE_LIMIT)?.cut(items))
    }

    async fn item(&self, call: Call) -> Answer {
        let (items, id) = (self.read(&call, self.scopes[1]).await?, json!(call.id("id")));
        Ok(Reply::ok(items.into_iter().find(|item| item["id"] == id).ok_or_else(|| not_found("not found"))?))
    }
}
