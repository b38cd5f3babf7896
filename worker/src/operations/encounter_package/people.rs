//! Who may sign a package's cancellation, and who may send it. They need not be the same person.

use medevents_shared::{
    json::Shapes,
    records::Record,
    refusal::{Check, Failure, conflict, require},
    registry::{Actor, Situation},
};
use sqlx::PgConnection;
use uuid::Uuid;

use crate::signatures::Signed;

/// The performer signs as the author of the record; the others only while they are employed.
const SIGNERS_TAX_IDS: &str = "
    with employed as (
        select data from registry where kind = 'employee' and key = any($2::uuid[]::text[])
        union all
        select data from registry where kind = 'employee' and upper(data->>'employee_type') = 'MED_ADMIN' and data->>'legal_entity_id' = $3::uuid::text
    ), signers as (
        select data from employed where data->'is_active' = 'true' and upper(data->>'status') = 'APPROVED'
        union all
        select data from registry where kind = 'employee' and key = $1::uuid::text
    )
    select data->>'tax_id' from registry where kind = 'party' and key = any(array(select data->>'party_id' from signers))";

pub async fn write_grantees(
    situation: &Situation,
    db: &mut PgConnection,
    encounter: &Record,
) -> anyhow::Result<Vec<Uuid>> {
    Ok(situation
        .approvals(db)
        .in_force()
        .await?
        .iter()
        .filter_map(|approval| approval.writer_of(encounter.key()))
        .collect())
}

pub async fn may_sign(
    situation: &Situation,
    db: &mut PgConnection,
    signed: &Signed,
    encounter: &Record,
    grantees: &[Uuid],
) -> Result<(), Failure> {
    let query = sqlx::query_scalar(SIGNERS_TAX_IDS).bind(encounter.data["performer"].ref_id()).bind(grantees);
    let tax_ids: Vec<String> = query.bind(situation.actor.legal_entity_id).fetch_all(db).await?;
    Ok(signed.is_by_one_of(tax_ids.iter().map(String::as_str), 409)?)
}

pub fn may_ask(actor: &Actor, encounter: &Record, grantees: &[Uuid]) -> Check {
    let author = encounter.data["recorded_by"].ref_id().or_else(|| encounter.data["performer"].ref_id());
    require(
        actor.posts().any(|post| Some(post.id) == author || grantees.contains(&post.id) || post.is("MED_ADMIN")),
        || conflict("Employee is not performer of encounter, don't has approval or required employee type"),
    )
}
