//! The navigation around a signed-in admin's page.

use chrono::{TimeDelta, Utc};
use maud::{Markup, html};
use medevents_shared::{admin::Role, jobs::admin::Obstacle};

use super::{
    document::{brand, document},
    visit::{Shown, Visit},
    widgets::with_code,
};
use crate::admin::REDIS_PATIENCE;

pub struct Section {
    path: &'static str,
    pub name: &'static str,
    /// An SVG path, in a view box of 24 by 24.
    icon: &'static str,
}

pub const OVERVIEW: Section = Section { path: "/admin", name: "Overview", icon: "M4 20V11M10 20V4M16 20v-6M21 20H3" };
pub const JOBS: Section =
    Section { path: "/admin/jobs", name: "Jobs", icon: "M9 6h12M9 12h12M9 18h12M4 6h.5M4 12h.5M4 18h.5" };
pub const FAILURES: Section =
    Section { path: "/admin/failures", name: "Failures", icon: "M12 3 2 20h20ZM12 10v4M12 17v.2" };
pub const DELIVERIES: Section =
    Section { path: "/admin/deliveries", name: "Deliveries", icon: "M21 3 3 10l7 4 4 7ZM21 3 10 14" };
pub const WORKERS: Section =
    Section { path: "/admin/workers", name: "Workers", icon: "M3 4h18v7H3ZM3 13h18v7H3ZM7 7.5h.2M7 16.5h.2" };
pub const AUDIT: Section =
    Section { path: "/admin/audit", name: "Audit log", icon: "M12 3 4 6v6c0 5 4 8 8 9 4-1 8-4 8-9V6ZM9 12l2 2 4-4" };
pub const ACCESS: Section = Section {
    path: "/admin/access",
    name: "Access trail",
    icon: "M2 12c5-9 15-9 20 0-5 9-15 9-20 0ZM12 9a3 3 0 1 0 0 6 3 3 0 0 0 0-6",
};
pub const INBOX: Section = Section { path: "/admin/inbox", name: "Inbox", icon: "M3 5h18v14H3ZM3 6l9 7 9-7" };

impl Visit {
    pub async fn show(&self, section: Section, title: &str, content: Markup) -> Shown {
        let inbox = self.admin.has_inbox().then_some(INBOX);
        let access = self.admin.may(Role::Operator).then_some(ACCESS);
        let sections = [OVERVIEW, JOBS, FAILURES, DELIVERIES, WORKERS, AUDIT].into_iter().chain(access).chain(inbox);
        let obstacles = self.admin.obstacles(Some(&self.call.app.queue), REDIS_PATIENCE).await?;
        let body = html! {
            aside.sidebar {
                a.skip href="#main" { "Skip to the content" }
                (brand())
                nav aria-label="Sections" {
                    @for other in sections {
                        a href=(other.path) aria-current=[(other.path == section.path).then_some("page")] {
                            svg viewBox="0 0 24 24" aria-hidden="true" { path d=(other.icon) {} }
                            (other.name)
                        }
                    }
                }
                div.account {
                    div { strong { (self.admin.name) } span.hint { (self.admin.role.name()) } }
                    (self.form("/admin/sign-out", html! { button.small { "Sign out" } }))
                }
            }
            div.page {
                header.top {
                    form role="search" action="/admin/jobs" {
                        input #search type="search" name="q" value=[self.params.text("q")] aria-label="Search jobs" aria-keyshortcuts="/"
                            placeholder="Any id, key, link or requisition; part of a cause or a clinic’s name" autocomplete="off";
                        kbd aria-hidden="true" { "/" }
                    }
                    span.hint { "Times are UTC" }
                    button.small #live type="button" title="Stop or start live updates" hidden {}
                }
                main #main {
                    @if let Some(summary) = self.just_done().await? { p.notice.good role="status" { (summary) "." } }
                    div.banners #obstacles data-live { @for obstacle in &obstacles { (banner(obstacle, &section)) } }
                    (content)
                }
            }
        };
        Ok(document(title, "console", body))
    }

    /// The summary of what this admin has just done. The URL gives only the id of an audit entry, so that a crafted
    /// link cannot put its own words on the page.
    async fn just_done(&self) -> anyhow::Result<Option<String>> {
        let Some(id) = self.params.text("done").and_then(|id| id.parse().ok()) else { return Ok(None) };
        let entry = self.admin.audit_entry(id).await?;
        let own = entry.filter(|entry| entry.actor == self.admin.name && Utc::now() - entry.at < TimeDelta::minutes(5));
        Ok(own.map(|entry| entry.summary))
    }
}

fn banner(obstacle: &Obstacle, here: &Section) -> Markup {
    html! {
        p.notice.bad[obstacle.needs_action].warn[!obstacle.needs_action] data-obstacle=(obstacle.name) {
            strong.text { (obstacle.problem) } " " (with_code(&obstacle.advice))
            @if obstacle.page != here.path { " " a href=(obstacle.page) { "Show" } }
        }
    }
}
