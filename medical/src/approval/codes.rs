//! One-time codes, and the SMS that tells the patient what they are agreeing to.

use std::collections::BTreeSet;

use crate::{
    Changes,
    approval::{Approval, Code},
    base::{keys::random_code, refusal::Failure},
    registry::Catalog,
    rule_context::RuleContext,
    sms_limits,
};

/// Texts the patient a new code, and returns it for storing. `None` if the approval is confirmed without a phone.
pub async fn send(
    context: &mut RuleContext<'_>,
    changes: &mut Changes,
    approval: &Approval,
) -> Result<Option<Code>, Failure> {
    if approval.contact.as_ref().is_none_or(|contact| contact.phone.is_none()) {
        return Ok(None);
    }
    let (facts, settings) = (context.facts, &context.facts.settings.approvals);
    sms_limits::count_code(context, changes).await?;

    let (digits, expires_at) = (random_code(settings.code_length), facts.now.0 + settings.code_lifetime);
    changes.text(
        facts,
        approval.contact.clone(),
        approval.id,
        text(facts.catalog, approval, &digits),
        Some(expires_at),
    )?;
    Ok(Some(Code { hash: facts.keys.code(approval.id, &digits).into(), expires_at, tries: 0 }))
}

fn text(catalog: &Catalog, approval: &Approval, code: &str) -> String {
    let groups = approval.forbidden_groups().filter_map(|id| catalog.forbidden_groups.get(&id));
    let groups: BTreeSet<_> = groups.map(|group| (group.short_name.as_str(), group.sms_url.as_str())).collect();
    if approval.grantee("legal_entity").is_some() {
        format!("Код {code}: згода на обробку персональних даних eHealth")
    } else if let (1, Some((name, url))) = (groups.len(), groups.first()) {
        format!("Код {code} для доступу до даних про {name} {url}")
    } else if !groups.is_empty() {
        format!(
            "Код {code} для доступу до даних про {} eHealth",
            groups.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(",")
        )
    } else if let Some(group) = approval.granted("diagnoses_group").find_map(|id| catalog.diagnoses_groups.get(&id)) {
        format!("Код {code}: доступ на групу діагнозів {} eHealth", group.code)
    } else if let Some(group) = approval.granted("service_group").find_map(|id| catalog.service_groups.get(&id)) {
        format!("Код {code}: доступ на групу сервісів {} eHealth", group.code)
    } else if approval.resource_types().next().is_some() {
        format!("Код {code}: доступ до інформації про медичні вироби пацієнта")
    } else {
        format!("Код авторизації дій в системі eHealth: {code}")
    }
}
