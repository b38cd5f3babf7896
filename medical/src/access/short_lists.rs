//! What an approval on a diagnoses group or a service group shows: a few fields of the matching records.

use serde_json::{Map, Value};
use uuid::Uuid;

use super::{Ground, Grounds, Policy, forbidden_groups};
use crate::{
    Facts, Reader,
    base::refusal::{Failure, forbidden, require},
    episode::Episode,
    records::{Kind, Record, kind},
    registry::Catalog,
};

pub struct ShortList {
    /// The type of the granted resource.
    pub group: &'static str,
    pub kind: &'static Kind,
    pub fields: &'static [&'static str],
}

impl ShortList {
    pub const ALL: &[Self] = &[
        Self {
            group: "diagnoses_group",
            kind: kind::EPISODE,
            fields: &[
                "id",
                "name",
                "status",
                "period",
                "managing_organization",
                "current_diagnoses",
                "diagnoses",
                "inserted_at",
                "updated_at",
            ],
        },
        Self {
            group: "service_group",
            kind: kind::DIAGNOSTIC_REPORT,
            fields: &[
                "id",
                "status",
                "code",
                "category",
                "issued",
                "effective_date_time",
                "effective_period",
                "managing_organization",
                "inserted_at",
                "updated_at",
            ],
        },
        Self {
            group: "service_group",
            kind: kind::PROCEDURE,
            fields: &[
                "id",
                "status",
                "code",
                "category",
                "performed_date_time",
                "performed_period",
                "managing_organization",
                "primary_source",
                "inserted_at",
                "updated_at",
            ],
        },
    ];

    pub async fn list(
        &self,
        facts: Facts<'_>,
        reader: &mut Reader<'_>,
        only_group: Option<Uuid>,
    ) -> Result<(Vec<Value>, Grounds), Failure> {
        let records = reader.of_kind(self.kind).await?;
        let policy = Policy::read(facts, reader, &records).await?;
        let approvals = policy.grants.iter().map(|grant| &grant.approval);
        let mut granted: Vec<_> = approvals.flat_map(|it| it.granted(self.group).map(|group| (group, it.id))).collect();
        require(!granted.is_empty(), || forbidden("Access denied"))?;
        granted.retain(|(group, _)| only_group.is_none_or(|only| only == *group));

        let (catalog, mut shown, mut grounds) = (facts.catalog, Vec::new(), Grounds::new());
        for record in &records {
            let listing = granted.iter().find(|(group, _)| self.is_in_group(catalog, *group, record));
            let Some((_, approval)) = listing else { continue };
            if !forbidden_groups::of(catalog, record).is_empty() {
                if !policy.allows(record) {
                    continue;
                }
                grounds.extend(policy.grounds(record));
            }
            grounds.insert(Ground::Approval(*approval));
            shown.push(self.shortened(&record.data));
        }
        Ok((shown, grounds))
    }

    fn is_in_group(&self, catalog: &Catalog, group: Uuid, record: &Record) -> bool {
        if self.kind == kind::EPISODE {
            let mut codes = Episode(record).current_diagnoses().into_iter();
            catalog
                .diagnoses_groups
                .get(&group)
                .is_some_and(|group| group.is_active && codes.any(|code| group.has(&code)))
        } else {
            let service = record.service();
            catalog
                .service_groups
                .get(&group)
                .is_some_and(|group| group.is_active && service.is_some_and(|id| group.service_ids.contains(&id)))
        }
    }

    pub fn shortened(&self, record: &Value) -> Value {
        // In the official short form, an episode's `current_diagnoses` are called `diagnoses`.
        let source = |name| if name == "diagnoses" { "current_diagnoses" } else { name };
        let present =
            self.fields.iter().filter_map(|name| Some((name.to_string(), record.get(source(*name))?.clone())));
        present.collect::<Map<_, _>>().into()
    }
}
