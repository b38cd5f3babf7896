//! The PostgreSQL and Redis that tests share, and a place for their files.

use std::{
    fs::{self, File},
    path::{Path, PathBuf},
    sync::LazyLock,
};

use medevents::{
    migrations,
    servers::{Postgres, Redis},
};
use medevents_shared::settings::Settings;
use sqlx::{AssertSqlSafe, Connection, Executor, PgConnection};
use url::Url;
use uuid::Uuid;

use super::block_on;

/// Kept after the run, for its logs, and cleared by the next. The lock makes two runs take turns.
static ROOT: LazyLock<(PathBuf, File)> = LazyLock::new(|| {
    let target = Path::new(env!("CARGO_TARGET_TMPDIR"));
    fs::create_dir_all(target).unwrap();
    let (root, lock) = (target.join("e2e"), File::create(target.join("e2e.lock")).unwrap());
    lock.lock().unwrap();
    let _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
    // Deleting the last run's databases takes half a minute, which no test need wait for.
    let old = target.join("e2e-old");
    fs::create_dir_all(&old).unwrap();
    if root.exists() {
        fs::rename(&root, old.join(Uuid::new_v4().to_string())).unwrap();
    }
    std::thread::spawn(|| fs::remove_dir_all(old));
    (root, lock)
});

static POSTGRES: LazyLock<Postgres> =
    LazyLock::new(|| Postgres::start(&scratch("postgres"), &["fsync=off", "max_connections=300"]).unwrap());
static REDIS: LazyLock<Redis> = LazyLock::new(|| Redis::start(&scratch("redis"), &[]).unwrap());

/// A new, empty folder.
pub fn scratch(name: &str) -> PathBuf {
    let folder = ROOT.0.join(format!("{name}-{:08x}", rand::random::<u32>()));
    fs::create_dir_all(&folder).unwrap();
    folder
}

/// The URL of a new database, on the server of `DATABASE_URL` if that is set.
pub fn new_database() -> String {
    copy_of("template0")
}

/// The URL of a new database that is migrated. Copying is much quicker than migrating.
pub fn migrated_database() -> String {
    static TEMPLATE: LazyLock<String> = LazyLock::new(|| {
        let url = new_database();
        let settings = Settings::from_map(&[("DATABASE_URL".to_owned(), url.clone())].into()).unwrap();
        block_on(migrations::run(&settings)).unwrap();
        Url::parse(&url).unwrap().path()[1..].to_owned()
    });
    let url = copy_of(&TEMPLATE);
    let mut copy = block_on(PgConnection::connect(&url)).unwrap();
    block_on(copy.execute("update installation set id = gen_random_uuid()")).unwrap();
    url
}

fn copy_of(template: &str) -> String {
    let mut url: Url = std::env::var("DATABASE_URL").unwrap_or_else(|_| POSTGRES.url.clone()).parse().unwrap();
    let name = format!("medevents_test_{}", Uuid::new_v4().simple());
    block_on(async {
        let mut server = PgConnection::connect(url.as_str()).await.unwrap();
        server
            .execute(AssertSqlSafe(format!("create database {name} template {template} encoding 'UTF8'")))
            .await
            .unwrap();
    });
    url.set_path(&name);
    url.into()
}

/// Installations keep apart in it by their own key prefixes.
pub fn redis_url() -> String {
    std::env::var("REDIS_URL").unwrap_or_else(|_| REDIS.url.clone())
}
