//! Checks a change of the household's controls from the page, and works it into the page's set.

use serde::{Serialize, de::DeserializeOwned};
use serde_json::Value;

use super::event::{Rejection, Time};
use crate::{
    choices::{ControlEdit, Fields},
    config::{
        MAX_DEVICES, UNKNOWN_APP,
        controls::{Controls, Holder, Pause, Rule, Term},
    },
    policy::Policy,
};

const NO_GROUP: &str = "there is no such group";

/// Sets the fields one by one, so that an error can name its field. A null one goes back to the config.
fn patch<T: Serialize + DeserializeOwned>(settings: &mut T, fields: Fields) -> Result<(), Rejection> {
    for (name, value) in fields {
        let wrong = |why: &dyn ToString| Rejection::Invalid(format!("`{name}`: {}", why.to_string()));
        if name == "pause" {
            return Err(wrong(&"a pause has a route of its own"));
        }
        let mut whole = serde_json::to_value(&*settings).map_err(|why| wrong(&why))?;
        whole[&name] = match value {
            Value::String(group) => Value::String(group.trim().to_lowercase()),
            other => other,
        };
        *settings = serde_json::from_value(whole).map_err(|why| wrong(&why))?;
    }
    Ok(())
}

fn check_group(field: &str, name: Option<&str>, policy: &Policy) -> Result<(), Rejection> {
    match name.map(|name| name.trim().to_lowercase()) {
        Some(name) if !name.is_empty() && !policy.regime().controls.groups.contains_key(&name) => {
            Err(Rejection::Invalid(format!("`{field}`: {NO_GROUP}")))
        }
        _ => Ok(()),
    }
}

fn set_rule(
    controls: &mut Controls,
    id: Option<u32>,
    mut rule: Rule,
    policy: &Policy,
) -> Result<(), Rejection> {
    rule.group
        .iter_mut()
        .chain(&mut rule.category)
        .chain(&mut rule.apps)
        .for_each(|name| *name = name.to_lowercase());
    if rule.group.as_ref().is_some_and(|name| !policy.regime().controls.groups.contains_key(name)) {
        return Err(Rejection::Invalid(format!("`group`: {NO_GROUP}")));
    }
    for name in &mut rule.apps {
        policy.apps().called(name).into_iter().for_each(|app| name.clone_from(&app.name));
    }
    if rule.apps.iter().any(|app| app != UNKNOWN_APP && policy.app_name(policy.app_id(app)) != app) {
        return Err(Rejection::Invalid("`apps`: there is no such app".to_owned()));
    }
    let next =
        controls.rules.iter().filter_map(|rule| rule.id).max().map_or(1, |last| last.saturating_add(1));
    rule.id = id.or(Some(next));
    match id {
        Some(id) => {
            let place = place_of(controls, id)?;
            controls.rules[place] = rule;
        }
        None => controls.rules.push(rule),
    }
    Ok(())
}

fn place_of(controls: &Controls, id: u32) -> Result<usize, Rejection> {
    controls
        .rules
        .iter()
        .position(|rule| rule.id == Some(id))
        .ok_or(Rejection::Missing("there is no such rule"))
}

/// Takes back the page's settings for a group. If the config lacks it, what refers to it goes too.
fn remove_group(controls: &mut Controls, name: &str, configured: &Controls) -> Result<(), Rejection> {
    let is_configured = configured.groups.contains_key(name);
    if controls.groups.remove(name).is_none() && !is_configured {
        return Err(Rejection::Missing(NO_GROUP));
    }
    if !is_configured {
        let members = controls.devices.values_mut().map(|device| &mut device.group);
        members
            .chain([&mut controls.home.default_group])
            .for_each(|group| drop(group.take_if(|group| group == name)));
        controls.rules.retain(|rule| rule.group.as_deref() != Some(name));
    }
    Ok(())
}

/// Refuses an interface of this group that another has.
fn check_interfaces(name: &str, controls: &Controls) -> Result<(), Rejection> {
    let own = controls.groups.get(name).map(|group| group.interfaces()).unwrap_or_default();
    let mut others = controls.groups.iter().filter(|(other, _)| *other != name);
    match others.find(|(_, group)| group.interfaces().iter().any(|interface| own.contains(interface))) {
        Some((other, _)) => {
            Err(Rejection::Invalid(format!("`interfaces`: the group `{other}` has one of them")))
        }
        None => Ok(()),
    }
}

/// Returns the page's controls as they are after this edit, or why it is refused.
pub fn apply(
    edit: ControlEdit,
    mut controls: Controls,
    policy: &Policy,
    now: Time,
) -> Result<Controls, Rejection> {
    let regime = policy.regime();
    let group_in =
        |fields: &Fields, field| check_group(field, fields.get(field).and_then(Value::as_str), policy);
    match edit {
        ControlEdit::Home(fields) => {
            group_in(&fields, "default_group")?;
            patch(&mut controls.home, fields)?;
        }
        ControlEdit::Group(name, fields) => {
            patch(controls.groups.entry(name.clone()).or_default(), fields)?;
            check_interfaces(&name, &regime.configured.under(&controls))?;
        }
        ControlEdit::RemoveGroup(name) => remove_group(&mut controls, &name, regime.configured)?,
        ControlEdit::Device(id, fields) => {
            group_in(&fields, "group")?;
            patch(controls.devices.entry(policy.choices().principal(id)).or_default(), fields)?;
        }
        ControlEdit::App(name, fields) => patch(controls.apps.entry(name).or_default(), fields)?,
        ControlEdit::Category(name, fields) => patch(controls.categories.entry(name).or_default(), fields)?,
        ControlEdit::Pause(Holder::Group(name), _) if !regime.controls.groups.contains_key(&name) => {
            return Err(Rejection::Missing(NO_GROUP));
        }
        ControlEdit::Pause(holder, pause) => {
            let holder = if let Holder::Device(id) = holder {
                Holder::Device(policy.choices().principal(id))
            } else {
                holder
            };
            let term = |seconds: u32| Term { seconds, until: now.unix + i64::from(seconds) };
            let pause = pause.map(|(is_paused, length)| Pause {
                is_paused,
                term: length.map(|time| term(time.as_secs() as u32)),
            });
            controls.set_pause(&holder, pause);
        }
        ControlEdit::Rule(id, rule) => set_rule(&mut controls, id, rule, policy)?,
        ControlEdit::RemoveRule(id) => drop(controls.rules.remove(place_of(&controls, id)?)),
    }
    controls.tidy(regime.configured);
    if controls.devices.len() > MAX_DEVICES {
        return Err(Rejection::Invalid(format!("{MAX_DEVICES} devices have settings already; reset some")));
    }
    controls.check().map(|()| controls).map_err(Rejection::Invalid)
}
