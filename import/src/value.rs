//! A call as apitrace has it.

use tilelint_trace::{At, Cmd};

/// Enums, bit masks and booleans are integers here, and structures are arrays.
#[derive(Debug, Default)]
pub enum Value {
    #[default]
    Null,
    /// In two's complement.
    Integer(u64),
    Real(f64),
    Address(u64),
    Text(Vec<u8>),
    Blob(Vec<u8>),
    Array(Vec<Value>),
}

impl Value {
    pub fn word(&self) -> u64 {
        match self {
            Value::Null => 0,
            Value::Integer(word) | Value::Address(word) => *word,
            Value::Real(real) => *real as i64 as u64,
            // A pointer whose address was not kept.
            Value::Text(_) | Value::Blob(_) | Value::Array(_) => 1,
        }
    }

    pub fn u32(&self) -> u32 {
        self.word() as u32
    }

    /// apitrace writes a float that holds an enum as that enum.
    pub fn real(&self) -> f64 {
        if let Value::Real(real) = self { *real } else { self.word() as i64 as f64 }
    }

    pub fn bytes(&self) -> &[u8] {
        if let Value::Text(bytes) | Value::Blob(bytes) = self { bytes } else { &[] }
    }

    pub fn items(&self) -> &[Value] {
        if let Value::Array(items) = self { items } else { &[] }
    }

    /// What a getter wrote through this pointer.
    pub fn answer(&self) -> Option<u32> {
        self.items().first().map(Value::u32)
    }

    /// The value of a key in an EGL attribute list.
    pub fn attribute(&self, key: u32) -> Option<u32> {
        self.items().as_chunks().0.iter().find(|[name, _]| name.u32() == key).map(|[_, value]| value.u32())
    }
}

#[derive(Clone, Debug)]
pub enum Function {
    Known(Cmd),
    /// apitrace's record of a write to a mapped buffer.
    Memcpy,
    Other(std::rc::Rc<str>),
}

#[derive(Debug)]
pub struct Recorded {
    pub thread: u32,
    pub function: Function,
    pub args: Vec<Value>,
    pub result: Value,
    /// apitrace made it up. Files before version 6 do not say.
    pub is_fake: bool,
}

impl Recorded {
    pub fn arg(&self, at: impl At) -> &Value {
        let Function::Known(cmd) = self.function else { return &Value::Null };
        self.args.get(at.position_in(cmd.spec())).unwrap_or(&Value::Null)
    }
}
