//! The fields of a query string or a form.

use std::str::FromStr;

use medevents_medical::base::refusal::{Check, Refusal, not_found, require};
use medevents_shared::{
    admin::{PageSize, unusable},
    jobs::admin::{DeliveryFilter, Filter},
};
use uuid::Uuid;

use crate::http::Call;

/// The fields that [`Params::filter`] reads from a program.
pub const FILTER: &[&str] = &["state", "kind", "legal_entity", "from", "to", "q", "cause", "ended_before", "id"];

#[derive(Clone, Default)]
pub struct Params(Vec<(String, String)>);

impl Params {
    /// A blank field is as good as absent.
    pub fn parse(encoded: &[u8]) -> Self {
        Self(url::form_urlencoded::parse(encoded).into_owned().filter(|(_, value)| !value.trim().is_empty()).collect())
    }

    pub fn of_query(query: Option<String>) -> Self {
        Self::parse(query.unwrap_or_default().as_bytes())
    }

    /// Refuses a field that would not be heeded: an unknown one, or a second one of any name but `id`.
    pub fn allow_only(&self, known: &[&str]) -> Check {
        self.0.iter().enumerate().try_for_each(|(place, (name, _))| {
            require(known.contains(&name.as_str()), || {
                unusable(format!("The query cannot be used: unknown parameter `{name}`"))
            })?;
            let is_repeated = name != "id" && self.0[..place].iter().any(|(earlier, _)| earlier == name);
            require(!is_repeated, || unusable(format!("The query cannot be used: `{name}` is given twice")))
        })
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    pub fn parsed<T: FromStr>(&self, name: &str, expected: &str) -> Result<Option<T>, Refusal> {
        let parse = |text: &str| text.trim().parse().map_err(|_| unusable(format!("{name} must be {expected}")));
        self.text(name).map(parse).transpose()
    }

    pub fn uuid(&self, name: &str) -> Result<Option<Uuid>, Refusal> {
        self.parsed(name, "a UUID")
    }

    pub fn page_size(&self) -> Result<PageSize, Refusal> {
        self.text("limit").map_or(Ok(PageSize::USUAL), PageSize::parse)
    }

    pub fn filter(&self) -> Result<Filter, Refusal> {
        let field = |name| self.text(name).map(str::to_owned);
        let ids = self.0.iter().filter(|(name, _)| name == "id").map(|(_, id)| id.parse());
        let ids: Vec<Uuid> = ids.collect::<Result<_, _>>().map_err(|_| unusable("id must be a UUID"))?;
        Ok(Filter {
            state: field("state"),
            kind: field("kind"),
            legal_entity: field("legal_entity"),
            from: field("from"),
            to: field("to"),
            q: field("q"),
            cause: field("cause"),
            ended_before: field("ended_before"),
            // An empty selection must not mean every job.
            ids: (!ids.is_empty() || self.text("selection").is_some()).then_some(ids),
        })
    }

    pub fn delivery_filter(&self) -> Result<DeliveryFilter, Refusal> {
        let [channel, state, as_of] = ["channel", "state", "as_of"].map(|name| self.text(name).map(str::to_owned));
        Ok(DeliveryFilter { channel, state, as_of, ids: self.uuid("delivery")?.map(|id| vec![id]) })
    }

    /// A link to `path` with these fields as its query. `changes` replace fields of the same name, and a change with an
    /// empty value removes the field.
    pub fn link(&self, path: &str, changes: &[(&str, &str)]) -> String {
        let is_kept = |name: &str| name != "done" && changes.iter().all(|(changed, _)| *changed != name);
        let kept = self.0.iter().map(|(name, value)| (name.as_str(), value.as_str())).filter(|(name, _)| is_kept(name));
        let fields = kept.chain(changes.iter().copied().filter(|(_, value)| !value.is_empty()));
        match url::form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish() {
            query if query.is_empty() => path.to_owned(),
            query => format!("{path}?{query}"),
        }
    }
}

pub fn path_id(call: &Call) -> Result<Uuid, Refusal> {
    call.id("id").ok_or_else(|| not_found("The id in the path is not a UUID"))
}
