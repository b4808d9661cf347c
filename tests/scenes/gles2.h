/* Stands GLES 2 in for the few GLES 3 calls that the kit makes. */
#undef EGL_OPENGL_ES3_BIT
#define EGL_OPENGL_ES3_BIT EGL_OPENGL_ES2_BIT
#define eglCreateContext(display, config, share, ...) \
    eglCreateContext(display, config, share, (EGLint[]){EGL_CONTEXT_MAJOR_VERSION, 2, EGL_NONE})

static void allocate(GLenum target, int levels, GLenum format, int w, int h) {
    GLenum base = format == GL_RGBA8 ? GL_RGBA : format == GL_DEPTH24_STENCIL8 ? GL_DEPTH_STENCIL : GL_DEPTH_COMPONENT;
    GLenum type = base == GL_RGBA ? GL_UNSIGNED_BYTE : base == GL_DEPTH_STENCIL ? GL_UNSIGNED_INT_24_8 : GL_UNSIGNED_INT;
    glTexImage2D(target, 0, base, w, h, 0, base, type, NULL);
    for (GLenum wrap = GL_TEXTURE_WRAP_S; wrap <= GL_TEXTURE_WRAP_T; wrap++) glTexParameteri(target, wrap, GL_CLAMP_TO_EDGE);
}

static void attach_halves(GLenum target, GLenum point, GLenum kind, GLuint name, int level) {
    if (point == GL_DEPTH_STENCIL_ATTACHMENT) glFramebufferTexture2D(target, GL_DEPTH_ATTACHMENT, kind, name, level);
    glFramebufferTexture2D(target, point == GL_DEPTH_STENCIL_ATTACHMENT ? GL_STENCIL_ATTACHMENT : point, kind, name, level);
}

static void discard(GLenum target, int count, const GLenum *points) {
    int is_packed = *points == GL_DEPTH_STENCIL_ATTACHMENT;
    ((PFNGLDISCARDFRAMEBUFFEREXTPROC)eglGetProcAddress("glDiscardFramebufferEXT"))(
        target, is_packed ? 2 : count, is_packed ? (GLenum[]){GL_DEPTH_ATTACHMENT, GL_STENCIL_ATTACHMENT} : points);
}

/* Turns the kit's plain GLSL ES 3.00 into 1.00. */
static void old_source(GLuint shader, int count, const char *const *text, const GLint *lengths) {
    const char *rest = strchr(*text, '\n'), *placed = strstr(rest, "layout(location=0) in"), *output = strstr(rest, "out vec4 color;");
    char source[2000];
    if (placed) sprintf(source, "#define out varying%.*sattribute%s", (int)(placed - rest), rest, placed + 21);
    else sprintf(source, "#define in varying\n#define texture texture2D\n#define color gl_FragColor%.*s%s", (int)(output - rest), rest, output + 15);
    glShaderSource(shader, 1, (const char *[]){source}, NULL);
}

#define glTexStorage2D allocate
#define glFramebufferTexture2D attach_halves
#define glInvalidateFramebuffer discard
#define glShaderSource old_source
