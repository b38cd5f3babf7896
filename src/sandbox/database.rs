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

/// Format versions 1 and 2 left no mark. Their `dev` migrated, imported the demo clinic and made the first admin
/// account, all at once. In a real installation that it strayed into, the migration came earlier or other admins later.
const WAS_MADE_BY_DEV: &str = "
    select exists (select from registry where kind = 'legal_entity' and key = $1)
       and (select coalesce(bool_and(name ~ '^sandbox(-|$)'), false) from admins)
       and coalesce((
           select actor = 'shell:dev' and at < (select min(installed_on) from _sqlx_migrations) + interval '1 minute'
           from audit_log order by id limit 1), false)";

/// Fails unless the database is wholly empty or a sandbox's. It changes nothing.
pub async fn check_is_free(settings: &Settings) -> Result<()> {
    let mut db = connect(settings).await?;
    let relations: Vec<String> = sqlx::query_scalar(RELATIONS).fetch_all(&mut db).await?;
    let has = |name: &str| relations.iter().any(|relation| relation == name);
    let was_made_by_dev = sqlx::query_scalar(WAS_MADE_BY_DEV).bind(world::CLINIC.to_string());
    ensure!(
        relations.is_empty()
            || has("medevents_sandbox")
            || (["registry", "admins", "audit_log", "_sqlx_migrations"].into_iter().all(has)
                && was_made_by_dev.fetch_one(&mut db).await?),
        "the database in DATABASE_URL is not empty, and no sandbox made it. If this folder's .env is a real installation's, run dev in another folder"
    );
    Ok(())
}

/// For `migrate`, with which a real installation begins. A sandbox is migrated by `dev`.
pub async fn check_is_no_sandbox(settings: &Settings) -> Result<()> {
    let is_marked = sqlx::query_scalar::<_, bool>("select to_regclass('medevents_sandbox') is not null");
    ensure!(
        !is_marked.fetch_one(&mut connect(settings).await?).await?,
        "this database is a sandbox's, and its tokens are public. `medevents dev` migrates it; a real installation needs an empty one"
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
