//! Which databases `dev` may write to. Its tokens are public, so they must never reach a real installation.

use anyhow::{Result, ensure};
use medevents_shared::{db, settings::Settings};
use sqlx::{Executor, PgConnection};

use super::world;

/// Every table, view and sequence, apart from those of PostgreSQL and its extensions.
const RELATIONS: &str = "
    select c.relname::text from pg_class c join pg_namespace n on n.oid = c.relnamespace
    where n.nspname !~ '^(pg_|information_schema$)' and c.relkind in ('r', 'p', 'v', 'm', 'f', 'S')
      and not exists (select from pg_depend where objid = c.oid and deptype = 'e')";

/// Format versions 1 and 2 left no mark. Their `dev` imported the demo clinic, and made the first admin account.
const WAS_MADE_BY_DEV: &str = "
    select exists (select from registry where kind = 'legal_entity' and key = $1)
       and exists (select from admins where name = 'sandbox') and coalesce(
        (select actor = 'shell:dev' and summary = 'Added sandbox as operator' from audit_log order by id limit 1), false)";

/// Fails unless the database is wholly empty or a sandbox's. It changes nothing.
pub async fn check_is_free(settings: &Settings) -> Result<()> {
    let mut db = connect(settings).await?;
    let relations: Vec<String> = sqlx::query_scalar(RELATIONS).fetch_all(&mut db).await?;
    let has = |name: &str| relations.iter().any(|relation| relation == name);
    let was_made_by_dev = sqlx::query_scalar(WAS_MADE_BY_DEV).bind(world::CLINIC.to_string());
    ensure!(
        relations.is_empty()
            || has("medevents_sandbox")
            || (["registry", "admins", "audit_log"].into_iter().all(has) && was_made_by_dev.fetch_one(&mut db).await?),
        "the database in DATABASE_URL is not empty, and no sandbox made it; unset it (see also .env), or name an empty database"
    );
    Ok(())
}

/// The first change that `dev` makes, so that a start which is cut short leaves a database that the next one takes.
pub async fn mark(settings: &Settings) -> Result<()> {
    connect(settings)
        .await?
        .execute("set client_min_messages = warning; create table if not exists medevents_sandbox ()")
        .await?;
    Ok(())
}

async fn connect(settings: &Settings) -> Result<PgConnection> {
    db::connect(&db::options(settings)?).await
}
