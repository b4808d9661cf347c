/* A driver that builds some commands on others, and calls those through its exports. */
// link: -shared -fPIC -lGLESv2
#include <GLES3/gl32.h>

void glUniform1f(GLint location, GLfloat value) { glUniform1fv(location, 1, &value); }
void glUniform4f(GLint location, GLfloat x, GLfloat y, GLfloat z, GLfloat w) { glUniform4fv(location, 1, (GLfloat[]){x, y, z, w}); }
void glDrawArrays(GLenum mode, GLint first, GLsizei count) { glDrawArraysInstanced(mode, first, count, 1); }
