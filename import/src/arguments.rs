//! apitrace's values to our arguments, by the kind of each parameter.

use crate::value::{Recorded, Value};
use std::borrow::Cow;
use tilelint_trace::{Arg, Cmd, Element, Extras, Kind, Len, OwnedCall, Pointer, join_strings, terminated};

/// Whether a buffer is bound for images to be unpacked from, or packed into.
#[derive(Clone, Copy, Default)]
pub struct PixelBuffers {
    pub unpack: bool,
    pub pack: bool,
}

/// `client_address` stands for data in the program's memory, whose own address apitrace does not keep.
pub fn convert(cmd: Cmd, call: &Recorded, buffers: PixelBuffers, client_address: u64) -> OwnedCall {
    let kinds = || cmd.spec().params.iter().map(|param| param.kind).zip(&call.args);
    let data: Vec<_> = kinds().map(|(kind, value)| data(kind, value, client_address)).collect();
    let args = kinds().zip(&data).map(|((kind, value), data)| match (kind, value, data) {
        (_, _, Some(data)) => Arg::from(&**data),
        (Kind::Pixels | Kind::Compressed(_), ..) if buffers.unpack => Pointer::Offset(value.word()).into(),
        (Kind::ReadBack, ..) if buffers.pack => Pointer::Offset(value.word()).into(),
        (Kind::StringLengths, ..) => Pointer::Null.into(),
        _ if kind.is_pointer() => if value.word() == 0 { Pointer::Null } else { Pointer::Unread }.into(),
        _ => Arg::Word(word(kind, value, client_address)),
    });
    let result = cmd.spec().result.map_or(0, |kind| word(kind, &call.result, 0));
    OwnedCall::with_extras(cmd, &args.collect::<Vec<_>>(), Extras { result, ..Extras::default() })
}

fn word(kind: Kind, value: &Value, client_address: u64) -> u64 {
    match (kind, value) {
        (Kind::Float, _) => (value.real() as f32).to_bits().into(),
        (Kind::Double, _) => value.real().to_bits(),
        (Kind::Offset, Value::Blob(_) | Value::Array(_)) => client_address,
        _ => value.word(),
    }
}

fn data(kind: Kind, value: &Value, client_address: u64) -> Option<Cow<'_, [u8]>> {
    let elements = |element: Element, items: &[Value]| -> Vec<u8> {
        let kind = match element {
            Element::Float => Kind::Float,
            Element::Double => Kind::Double,
            _ => Kind::Offset,
        };
        let bytes = |item| word(kind, item, client_address).to_le_bytes().into_iter().take(element.size());
        items.iter().flat_map(bytes).collect()
    };
    Some(match (kind, value) {
        (Kind::In(..) | Kind::Pixels | Kind::Compressed(_), Value::Blob(bytes) | Value::Text(bytes)) => bytes.into(),
        (Kind::Text(_), Value::Text(bytes) | Value::Blob(bytes)) => terminated(bytes).into(),
        (Kind::Strings(..), Value::Array(items)) => join_strings(items.iter().map(Value::bytes)).into(),
        (Kind::In(element, _), Value::Array(items))
        | (Kind::Out(element @ Element::Object(_), _), Value::Array(items))
        | (Kind::Out(element, Len::Fixed(_) | Len::State(_) | Len::Answer), Value::Array(items)) => {
            elements(element, items).into()
        }
        _ => return None,
    })
}
