//! Registry entries by id.

use anyhow::Result;
use sqlx::{PgExecutor, types::Json};
use uuid::Uuid;

use crate::medical::registry::entry::Entry;

pub async fn find<T: Entry>(db: impl PgExecutor<'_>, id: Uuid) -> Result<Option<T>> {
    Ok(find_all(db, &[id]).await?.pop())
}

pub async fn find_all<T: Entry>(db: impl PgExecutor<'_>, ids: &[Uuid]) -> Result<Vec<T>> {
    let query = sqlx::query_scalar("select data from registry where kind = $1 and key = any($2::uuid[]::text[])");
    let found: Vec<Json<T>> = query.bind(T::KIND).bind(ids).fetch_all(db).await?;
    Ok(found.into_iter().map(|entry| entry.0).collect())
}
