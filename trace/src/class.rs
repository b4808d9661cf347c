//! What a command is for. build/classes.rs gives each its class.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Draw,
    MultiDraw,
    Clear,
    Blit,
    Dispatch,
    /// Paths, meshes and other APIs' images.
    VendorRendering,
    Swap,
    ReadBack,
    /// `glFlush` and `glFinish`.
    Submit,
    Wait,
    /// Begins, ends or deletes a fence or a query.
    Signal,
    QueryResult,
    /// Only reads state.
    Question,
    /// These three change no picture: labels and debug output, performance counters, and requests for threads or cores.
    Annotation,
    Profiling,
    Tuning,
    /// Leaves no state behind, as a barrier does not.
    Transient,
    Discard,
    /// These two take a list of names.
    Generate,
    Delete,
    Bind,
    Attach,
    /// Begins, pauses, resumes or ends a transform feedback.
    Feedback,
    /// Makes, builds or deletes a shader or a program.
    Program,
    LinkOption,
    /// Allocates or writes a buffer.
    BufferData,
    Map,
    MapEnd,
    /// Allocates all of a texture or a renderbuffer.
    ImageStorage,
    /// Allocates one level, and may fill it.
    ImageLevel,
    ImageUpdate,
    Mipmap,
    /// Gives a texture the memory of another, or of a buffer.
    ImageView,
    EglImageTarget,
    /// These set state, which lasts until it is set again.
    Uniform,
    UniformBlockBinding,
    TextureParameter,
    SamplerParameter,
    FramebufferState,
    VertexArrayState,
    ViewportArrayState,
    ContextState,
    /// An extension's command that changes its own kind of objects or state, in a way that is not followed.
    Vendor,
    NewWindow,
    NewOffscreenSurface,
    /// The rest of EGL.
    Platform,
    Fact,
}
