//! The catalogue of services: a tree of groups, with the services as its leaves.

use std::collections::{HashMap, HashSet};

use serde_json::{Value, json};
use uuid::Uuid;

use super::{Stored, copy};
use crate::{
    base::json::Shapes,
    search::filters::{Filter, Test, by},
};

pub const FILTERS: &[Filter] = &[by("id", Test::Id), by("code", Test::Word), by("name", Test::Part)];

/// The top of the tree: the groups that are in no other, and then the services that are in none. A node that `is_wanted` comes
/// with all that is under it, and inside the groups above it.
pub fn tree(groups: &[Stored], services: &[Stored], is_wanted: &dyn Fn(&Value) -> bool) -> Vec<Value> {
    let ids = HashSet::<_>::from_iter(groups.iter().map(|group| group.data["id"].uuid()));
    let mut subgroups = HashMap::<_, Vec<_>>::new();
    for group in groups {
        subgroups.entry(group.data["parent_id"].uuid().filter(|id| ids.contains(&Some(*id)))).or_default().push(group);
    }
    let grouped = HashSet::<_>::from_iter(groups.iter().flat_map(service_ids));
    let loose = services.iter().filter(|it| it.data["id"].uuid().is_none_or(|id| !grouped.contains(&id)));
    let services = services.iter().filter_map(|it| Some((it.data["id"].uuid()?, it))).collect();
    Tree { subgroups, services }
        .groups_in(None, is_wanted)
        .into_iter()
        .chain(loose.map(service).filter(is_wanted))
        .collect()
}

struct Tree<'a> {
    /// By the id of the group that they are in.
    subgroups: HashMap<Option<Uuid>, Vec<&'a Stored>>,
    services: HashMap<Uuid, &'a Stored>,
}

impl Tree<'_> {
    fn groups_in(&self, parent: Option<Uuid>, is_wanted: &dyn Fn(&Value) -> bool) -> Vec<Value> {
        let shown = |group: &&Stored| {
            let mut shown = node(group);
            let is_whole = is_wanted(&shown);
            let is_wanted = if is_whole { &|_: &Value| true } else { is_wanted };
            let groups = self.groups_in(Some(group.data["id"].uuid()?), is_wanted);
            // Rules go by a group's own list, so it may repeat those of the groups in it.
            let inner = self.subgroups.get(&group.data["id"].uuid()).into_iter().flatten();
            let inner = HashSet::<_>::from_iter(inner.flat_map(|it| service_ids(it)));
            let services = service_ids(group)
                .filter(|id| !inner.contains(id))
                .filter_map(|id| self.services.get(&id))
                .map(|it| service(it));
            let services = Vec::from_iter(services.filter(is_wanted));
            let is_shown = is_whole || !groups.is_empty() || !services.is_empty();
            (shown["groups"], shown["services"]) = (groups.into(), services.into());
            is_shown.then_some(shown)
        };
        self.subgroups.get(&parent).into_iter().flatten().filter_map(shown).collect()
    }
}

fn service_ids(group: &Stored) -> impl Iterator<Item = Uuid> {
    group.data["service_ids"].items().iter().filter_map(Value::uuid)
}

fn node(Stored { data, times }: &Stored) -> Value {
    let mut shown = json!({"code": data["code"].text(), "name": data["name"].text(), "request_allowed": true});
    copy(data, "id is_active request_allowed", &mut shown);
    times.stamp(shown)
}

fn service(stored: &Stored) -> Value {
    let mut shown = node(stored);
    shown["is_composition"] = json!(false);
    copy(&stored.data, "category is_composition parent_id", &mut shown);
    shown
}
