//! Checks a server's answers against its OpenAPI file.

use serde_json::{Map, Value, json};

/// The responses that the file lists for a request.
pub fn responses<'a>(spec: &'a Value, method: &str, path: &str) -> Option<&'a Value> {
    let steps: Vec<&str> = path.split('?').next()?.split('/').collect();
    let is_route = |route: &str| {
        route.split('/').count() == steps.len()
            && route.split('/').zip(&steps).all(|(part, step)| part == *step || part.starts_with('{'))
    };
    let (_, operations) = spec["paths"].as_object()?.iter().find(|(route, _)| is_route(route))?;
    operations[method.to_lowercase()].get("responses")
}

/// Whether a body is what the file gives for this response. One that is not JSON is a string.
pub fn describes(spec: &Value, response: &Value, body: &Value) -> bool {
    let schema = &response["content"]["application/json"]["schema"];
    response.is_object() && if schema.is_null() { body.is_string() } else { fits(spec, body, schema) }
}

/// The schema that a `$ref` points to, or else the schema itself.
fn resolve<'a>(spec: &'a Value, schema: &'a Value) -> &'a Value {
    schema["$ref"].as_str().and_then(|target| spec.pointer(&target[1..])).unwrap_or(schema)
}

/// Joins the plain objects of an `allOf` into one. Checked apart, each would refuse the fields of the others.
fn join(spec: &Value, parts: &[Value]) -> Value {
    let (mut required, mut properties) = (Vec::new(), Map::new());
    for part in parts.iter().map(|part| resolve(spec, part)) {
        required.extend(part["required"].as_array().into_iter().flatten().cloned());
        properties.extend(part["properties"].as_object().cloned().unwrap_or_default());
    }
    json!({"type": "object", "required": required, "properties": properties})
}

/// Whether a value matches a schema. This is stricter than JSON Schema: an object may have no field that its
/// schema does not list, unless that has `additionalProperties`. Bounds such as `minimum` are not checked.
fn fits(spec: &Value, value: &Value, schema: &Value) -> bool {
    let schema = resolve(spec, schema);
    if let Some(parts) = schema["allOf"].as_array() {
        return fits(spec, value, &join(spec, parts));
    }
    if let Some(choices) = schema["oneOf"].as_array() {
        return choices.iter().any(|choice| fits(spec, value, choice));
    }
    let is = |kind: &str| {
        schema["type"] == kind || schema["type"].as_array().is_some_and(|kinds| kinds.contains(&kind.into()))
    };
    let has = |fields: &Map<String, Value>, name: &Value| {
        name.as_str().is_some_and(|name| fields.contains_key(name))
    };
    match value {
        _ if *schema == true => true,
        Value::Null => is("null"),
        Value::Bool(_) => is("boolean"),
        Value::String(_) => {
            is("string") && schema["enum"].as_array().is_none_or(|choices| choices.contains(value))
        }
        Value::Number(number) => is("number") || (is("integer") && number.is_i64()),
        Value::Array(items) => is("array") && items.iter().all(|item| fits(spec, item, &schema["items"])),
        Value::Object(fields) => {
            let of = |name: &str| schema["properties"].get(name).unwrap_or(&schema["additionalProperties"]);
            is("object")
                && schema["required"]
                    .as_array()
                    .is_some_and(|names| names.iter().all(|name| has(fields, name)))
                && fields.iter().all(|(name, field)| fits(spec, field, of(name)))
        }
    }
}
