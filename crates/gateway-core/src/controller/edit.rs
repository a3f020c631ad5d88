//! Checks a change from the page, and works it into the household's choices.

use gateway_common::mark::{AppId, Category};

use super::{
    edit_controls,
    event::{Rejection, Time},
};
use crate::{
    choices::{Choices, ControlEdit, Edit, First, amend_named},
    config::Config,
    corrections::{self, Correction, Host},
    credits::NO_LEDGER,
    policy::Policy,
};

/// Returns the household's choices as they are after this edit, or why the edit is refused.
pub fn apply(edit: Edit, policy: &Policy, config: &Config, now: Time) -> Result<Choices, Rejection> {
    let mut choices = policy.choices().clone();
    let of_controls = match &edit {
        Edit::Category(name, change) => Some(ControlEdit::Category(name.clone(), change.of_controls())),
        Edit::App(name, change) => Some(ControlEdit::App(name.clone(), change.of_controls())),
        Edit::Device(device, change) => Some(ControlEdit::Device(*device, change.of_controls())),
        Edit::Controls(edit) => Some(edit.clone()),
        _ => None,
    };
    match edit {
        Edit::Category(name, _) if Category::ALL.iter().all(|category| category.name() != name) => {
            return Err(Rejection::Missing("there is no such category"));
        }
        Edit::App(name, _) if policy.app_id(&name) == AppId::UNKNOWN && !choices.apps.contains_key(&name) => {
            return Err(Rejection::Missing("there is no such app"));
        }
        Edit::Important(_) if config.ledger.is_none() => return Err(Rejection::Missing(NO_LEDGER)),
        Edit::Category(name, change) => {
            amend_named(&mut choices.categories, &name, change).map_err(Rejection::Invalid)?
        }
        Edit::App(name, change) => {
            amend_named(&mut choices.apps, &name, change).map_err(Rejection::Invalid)?
        }
        Edit::Device(device, change) => choices.amend_device(device, change).map_err(Rejection::Invalid)?,
        Edit::First(first) => {
            choices.first = first.map(|(device, length)| {
                let seconds = length.as_secs() as u32;
                First { device, seconds, until: now.unix + i64::from(seconds) }
            });
        }
        Edit::Line(change) => {
            choices.line = choices.line.after(change, config).map_err(Rejection::Invalid)?
        }
        Edit::Recording(is_on) => choices.history = is_on.filter(|is_on| *is_on != config.history),
        Edit::Important(hours) => choices.important = hours,
        Edit::Correction(host, None) if !choices.corrections.contains_key(&host) => {
            return Err(Rejection::Missing("there is no such correction"));
        }
        Edit::Correction(host, correction) => {
            let correction = correction.map(|correction| checked(&host, correction, policy)).transpose()?;
            corrections::amend(&mut choices.corrections, host, correction).map_err(Rejection::Invalid)?;
        }
        Edit::Controls(_) => {}
    }
    if let Some(edit) = of_controls {
        choices.controls = edit_controls::apply(edit, choices.controls, policy, now)?;
    }
    Ok(choices)
}

/// Returns the correction with its app under that app's own name, or why it cannot be made.
fn checked(host: &Host, correction: Correction, policy: &Policy) -> Result<Correction, Rejection> {
    let refusal = |why: &str| Rejection::Invalid(why.to_owned());
    match correction {
        Correction::App(name) => (policy.apps().called(&name.to_lowercase()))
            .map(|app| Correction::App(app.name.clone()))
            .ok_or_else(|| refusal("`app`: there is no such app")),
        Correction::Category(_) if policy.apps().has_id_for(&host.to_string()) => Ok(correction),
        Correction::Category(_) => {
            Err(refusal("too many app names have been used since the start; restart Ownband"))
        }
    }
}
