//! Admin accounts and their console sessions. Only keyed hashes of their secrets are stored.

use std::sync::Arc;

use anyhow::Result;
use medevents_medical::base::{
    keys::random_secret,
    refusal::{Failure, Refusal, conflict, general, not_found, require},
    time::Timestamp,
};
use serde::Serialize;
use sqlx::FromRow;

use super::{Admin, audit::NewAuditEntry, one_of, unusable};
use crate::services::Services;

pub const SESSION_HOURS: i32 = 12;

/// Each role may do all that the ones before it may.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize, sqlx::Type)]
#[serde(rename_all = "lowercase")]
#[sqlx(type_name = "text", rename_all = "lowercase")]
pub enum Role {
    Viewer,
    Retrier,
    Operator,
}

impl Role {
    const ALL: [Self; 3] = [Self::Viewer, Self::Retrier, Self::Operator];

    pub fn name(self) -> &'static str {
        match self {
            Self::Viewer => "viewer",
            Self::Retrier => "retrier",
            Self::Operator => "operator",
        }
    }

    pub fn parse(text: &str) -> Result<Self, Refusal> {
        let name = one_of("role", text, &Self::ALL.map(Self::name))?;
        Ok(Self::ALL.into_iter().find(|role| role.name() == name).unwrap_or(Self::Viewer))
    }
}

#[derive(FromRow, Serialize)]
pub struct Account {
    pub name: String,
    pub role: Role,
    pub created_at: Timestamp,
}

impl Admin {
    pub async fn with_token(services: &Arc<Services>, kinds: Vec<&'static str>, token: &str) -> Result<Option<Self>> {
        Self::find(services, kinds, "select name, role from admins where token_hash = $1", token).await
    }

    pub async fn with_session(services: &Arc<Services>, kinds: Vec<&'static str>, key: &str) -> Result<Option<Self>> {
        let query = "select name, role from admins
                     where name = (select admin from admin_sessions where token_hash = $1 and expires_at > now())";
        Self::find(services, kinds, query, key).await
    }

    async fn find(
        services: &Arc<Services>,
        kinds: Vec<&'static str>,
        query: &'static str,
        secret: &str,
    ) -> Result<Option<Self>> {
        let found = sqlx::query_as(query).bind(services.keys.token(secret)).fetch_optional(&services.db).await?;
        Ok(found.map(|(name, role)| Self { name, role, kinds, services: services.clone() }))
    }

    /// Opens a console session, and returns its key.
    pub async fn open_session(&self) -> Result<String> {
        let key = random_secret();
        self.transact(async |db| {
            sqlx::query(
                "with expired as (delete from admin_sessions where expires_at < now())
             insert into admin_sessions values ($1, $2, now() + make_interval(hours => $3))",
            )
            .bind(self.services.keys.token(&key))
            .bind(&self.name)
            .bind(SESSION_HOURS)
            .execute(&mut *db)
            .await?;
            self.record(db, NewAuditEntry::new("sign_in", "Signed in to the console")).await?;
            Ok(key)
        })
        .await
    }

    pub async fn close_session(&self, key: &str) -> Result<()> {
        let query = sqlx::query("delete from admin_sessions where token_hash = $1");
        query.bind(self.services.keys.token(key)).execute(self.db()).await?;
        Ok(())
    }

    pub fn new_token() -> String {
        format!("mea_{}", random_secret())
    }

    pub async fn add_account(&self, name: &str, role: Role, token: &str) -> Result<(), Failure> {
        self.require(Role::Operator)?;
        // No colon is allowed, so that in the audit log no account can pass for a command-line user.
        let is_plain = name.chars().all(|c| c.is_alphanumeric() || " .-_@'".contains(c)) && name.trim() == name;
        require(is_plain && (1..=64).contains(&name.chars().count()), || {
            unusable("A name has 1 to 64 letters, digits, inner spaces or . - _ @ '")
        })?;
        self.transact(async |db| {
            let insert = sqlx::query("insert into admins values ($1, $2, $3) on conflict (name) do nothing");
            let added = insert.bind(name).bind(role).bind(self.services.keys.token(token));
            require(added.execute(&mut *db).await?.rows_affected() == 1, || {
                conflict(general!("The admin {name} exists; to change their role or token, remove them first"))
            })?;
            self.record(db, NewAuditEntry::new("admin_add", format!("Added {name} as {}", role.name()))).await?;
            Ok(())
        })
        .await
    }

    /// The admin's sessions end with the account.
    pub async fn remove_account(&self, name: &str) -> Result<(), Failure> {
        self.require(Role::Operator)?;
        self.transact(async |db| {
            let removed = sqlx::query("delete from admins where name = $1").bind(name).execute(&mut *db).await?;
            require(removed.rows_affected() == 1, || {
                not_found(general!("There is no admin {name}; `medevents admin list` shows who there is"))
            })?;
            self.record(db, NewAuditEntry::new("admin_remove", format!("Removed {name}"))).await?;
            Ok(())
        })
        .await
    }

    pub async fn accounts(&self) -> Result<Vec<Account>> {
        Ok(sqlx::query_as("select name, role, created_at from admins order by name").fetch_all(self.db()).await?)
    }
}
