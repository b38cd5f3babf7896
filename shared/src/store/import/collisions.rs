//! What becomes of a line whose record is stored already, and may not simply be replaced: an earlier line wrote it, it
//! is another patient's, or a MIS made it here.

use anyhow::Result;
use medevents_medical::{
    base::{
        json::{Shapes, is_nothing},
        spelling::same_word,
    },
    records::{
        Amendments, Kind,
        kind::{ACTIVITY, DEVICE_REQUEST},
    },
};
use serde_json::{Map, Value};
use sqlx::{AssertSqlSafe, FromRow, PgConnection};

use super::{
    batch::{APPROVAL, Placed, RecordRow},
    remarks::Remarks,
};
use crate::db::column;

/// An SQL condition: this transaction has written the row `r`.
pub const IS_FROM_THIS_FILE: &str = "r.xmin = pg_current_xact_id()::xid";

/// What happens to a device request where it is dispensed.
const CHANGES_ELSEWHERE: [&str; 5] = ["status", "status_reason", "remaining_quantity", "updated_at", "updated_by"];

#[derive(FromRow)]
struct Stored {
    patient: Vec<u8>,
    is_made_here: bool,
    is_from_this_file: bool,
    data: Value,
    #[sqlx(json)]
    amendments: Amendments,
    /// Whether it has all that the line gives, apart from `CHANGES_ELSEWHERE`.
    has_the_rest: bool,
}

/// Gives the rows that move to another patient, which are still to be written.
pub async fn settle<'a>(
    db: &mut PgConnection,
    rows: &'a [Placed<RecordRow>],
    remarks: &mut Remarks,
) -> Result<Vec<&'a RecordRow>> {
    let (mut moving, mut requests, mut approvals) = (Vec::new(), Vec::new(), Vec::new());
    for (Placed { line, row, .. }, stored) in rows.iter().zip(find(db, rows).await?) {
        let mut refuse = |problem: &str| remarks.refuse(*line, problem.to_owned());
        if !stored.is_made_here {
            if stored.is_from_this_file {
                refuse(&row.repeated(&stored.patient));
            } else if row.previous_patient.is_some_and(|previous| stored.patient == previous) {
                moving.push(row);
            } else {
                refuse("patient_id: this record is another patient's; to move it, name them in previous_patient_id");
            }
        } else if stored.patient != row.patient {
            refuse("patient_id: a MIS made this record here for another patient, and it cannot be moved");
        } else if row.kind == DEVICE_REQUEST.name {
            let given = CHANGES_ELSEWHERE.into_iter().filter(|field| !is_nothing(&row.data[field]));
            let changes = Map::from_iter(given.map(|field| (field.to_owned(), row.data[field].clone())));
            if stored.is_from_this_file && changes.iter().any(|(field, value)| stored.data[field] != *value) {
                refuse(&row.repeated(&stored.patient));
            } else if !stored.has_the_rest {
                remarks.warn(
                    *line,
                    "data: a MIS signed this request here, so only its status and remaining_quantity are taken",
                );
            }
            requests.push((row.id, Value::Object(changes)));
        } else if let Some(field) = other_status(row, &stored) {
            refuse(&format!("data{field}: a MIS made this record here, and only a MIS can change its status"));
        } else if row.kind == APPROVAL {
            remarks.warn(*line, "data: a MIS asked for this approval here, so the line can only end it");
            approvals.push((row.id, row.data["expires_at"].moment()));
        } else {
            remarks.warn(*line, "data.id: a MIS made this record here, so it stays as it is and the line is ignored");
        }
    }
    if !requests.is_empty() {
        let change = "update records r set data = r.data || w.changes, summary = null, summary_stamp = null
             from unnest($1::uuid[], $2::jsonb[]) w (id, changes) where r.kind = 'device_request' and r.id = w.id";
        let query = sqlx::query(change).persistent(false).bind(column(&requests, |it| it.0));
        query.bind(column(&requests, |it| &it.1)).execute(&mut *db).await?;
    }
    if !approvals.is_empty() {
        let end = "update approvals r set ended_at = least(r.ended_at, w.at)
             from unnest($1::uuid[], $2::timestamptz[]) w (id, at) where r.id = w.id and w.at <= now()";
        let query = sqlx::query(end).persistent(false).bind(column(&approvals, |it| it.0));
        query.bind(column(&approvals, |it| it.1)).execute(db).await?;
    }
    Ok(moving)
}

/// The field in which the line gives a status that the record has never had. An export may be out of date, so the
/// status that it was made with is no news.
fn other_status(row: &RecordRow, stored: &Stored) -> Option<String> {
    let kind = Kind::named(row.kind)?;
    let path = if kind == ACTIVITY { "/detail/status".to_owned() } else { format!("/{}", kind.status_field) };
    let given = row.data.pointer(&path)?.as_str()?;
    let mut known =
        stored.data.pointer(&path).map(Value::text).into_iter().chain(stored.amendments.statuses(kind.status_field));
    known.all(|known| !same_word(known, given)).then(|| path.replace('/', "."))
}

/// In the order of `rows`.
async fn find(db: &mut PgConnection, rows: &[Placed<RecordRow>]) -> Result<Vec<Stored>> {
    if rows.is_empty() {
        return Ok(Vec::new());
    }
    let query = sqlx::query_as(AssertSqlSafe(format!(
        "select s.*, s.data @> (w.data - $4::text[]) as has_the_rest,
             coalesce((select data from amendments where kind = w.kind and id = w.id), '{{}}') as amendments
         from unnest($1::text[], $2::uuid[], $3::jsonb[]) with ordinality w (kind, id, data, place), lateral (
             select patient, created_here as is_made_here, {IS_FROM_THIS_FILE} as is_from_this_file, data
             from records r where kind = w.kind and id = w.id
             union all select patient, creator_user_id is not null, {IS_FROM_THIS_FILE}, data
             from approvals r where w.kind = '{APPROVAL}' and id = w.id
         ) s order by w.place"
    )));
    let query = query.persistent(false).bind(column(rows, |it| it.row.kind)).bind(column(rows, |it| it.row.id));
    Ok(query.bind(column(rows, |it| &it.row.data)).bind(CHANGES_ELSEWHERE).fetch_all(db).await?)
}
