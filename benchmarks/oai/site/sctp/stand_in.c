/* Preloaded into a gNB and an AMF on a kernel with no SCTP, this carries N2 over a Unix socket.
 *
 * It has as much of the sockets API of RFC 6458 as those two use: one association for each socket, and
 * whole messages with their stream and PPID. The socket's name is abstract, so it belongs to the
 * network namespace. A first message from each end stands for the event SCTP_COMM_UP. */
#define _GNU_SOURCE

#include <dlfcn.h>
#include <errno.h>
#include <netinet/in.h>
#include <netinet/sctp.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

enum { MOST_FILES = 65536, STREAMS = 2 };

typedef struct {
  uint32_t ppid;
  uint16_t stream, is_event;
} header;

static bool is_ours[MOST_FILES];

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

static bool stands_in(int file) { return file >= 0 && file < MOST_FILES && is_ours[file]; }

static struct sockaddr_un name_of(const struct sockaddr *address) {
  struct sockaddr_un name = {.sun_family = AF_UNIX};
  snprintf(name.sun_path + 1, sizeof name.sun_path - 1, "sctp-%u", ntohs(((const struct sockaddr_in *)address)->sin_port));
  return name;
}

static struct sockaddr_in peer_address(void) {
  return (struct sockaddr_in){.sin_family = AF_INET, .sin_port = htons(1), .sin_addr = {htonl(INADDR_LOOPBACK)}};
}

static void give_peer_address(struct sockaddr *address, socklen_t *size) {
  const struct sockaddr_in peer = peer_address();
  if (!address || !size) return;
  memcpy(address, &peer, *size < sizeof peer ? *size : sizeof peer);
  *size = sizeof peer;
}

static int send_with(int file, header head, const void *data, size_t size) {
  struct iovec parts[] = {{&head, sizeof head}, {(void *)data, size}};
  return sendmsg(file, &(struct msghdr){.msg_iov = parts, .msg_iovlen = 2}, MSG_NOSIGNAL) < 0 ? -1 : (int)size;
}

static int greet(int file) {
  const struct sctp_assoc_change event = {.sac_type = SCTP_ASSOC_CHANGE, .sac_length = sizeof event, .sac_state = SCTP_COMM_UP,
                                          .sac_outbound_streams = STREAMS, .sac_inbound_streams = STREAMS};
  return send_with(file, (header){.is_event = 1}, &event, sizeof event) < 0 ? -1 : 0;
}

int socket(int family, int type, int protocol) {
  const bool is_sctp = protocol == IPPROTO_SCTP;
  const int file = is_sctp ? REAL(socket)(AF_UNIX, SOCK_SEQPACKET, 0) : REAL(socket)(family, type, protocol);
  if (file >= 0 && file < MOST_FILES) is_ours[file] = is_sctp;
  return file;
}

int close(int file) {
  if (stands_in(file)) is_ours[file] = false;
  return REAL(close)(file);
}

int accept(int file, __SOCKADDR_ARG address, socklen_t *size) {
  if (!stands_in(file)) return REAL(accept)(file, address, size);
  const int accepted = accept4(file, NULL, NULL, 0);
  if (accepted < 0 || accepted >= MOST_FILES) return -1;
  is_ours[accepted] = true;
  give_peer_address(address.__sockaddr__, size);
  greet(accepted);
  return accepted;
}

int setsockopt(int file, int level, int option, const void *value, socklen_t size) {
  return stands_in(file) && level == IPPROTO_SCTP ? 0 : REAL(setsockopt)(file, level, option, value, size);
}

int getsockopt(int file, int level, int option, void *value, socklen_t *size) {
  if (!stands_in(file) || level != IPPROTO_SCTP) return REAL(getsockopt)(file, level, option, value, size);
  /* Callers pass a large buffer to learn the size of the kernel's own struct. */
  if (option == SCTP_EVENTS && *size > sizeof(struct sctp_event_subscribe)) *size = sizeof(struct sctp_event_subscribe);
  if (option == SCTP_PEER_ADDR_PARAMS && *size > sizeof(struct sctp_paddrparams)) *size = sizeof(struct sctp_paddrparams);
  memset(value, 0, *size);
  if (option == SCTP_STATUS && *size >= sizeof(struct sctp_status)) {
    *(struct sctp_status *)value = (struct sctp_status){.sstat_assoc_id = file, .sstat_instrms = STREAMS, .sstat_outstrms = STREAMS};
  }
  return 0;
}

/* One that names no port is about to connect, and needs no name. */
int sctp_bindx(int file, struct sockaddr *addresses, int count, int flags) {
  (void)count, (void)flags;
  const struct sockaddr_un name = name_of(addresses);
  return ((struct sockaddr_in *)addresses)->sin_port ? bind(file, (const struct sockaddr *)&name, sizeof name) : 0;
}

int sctp_connectx(int file, struct sockaddr *addresses, int count, sctp_assoc_t *association) {
  (void)count;
  const struct sockaddr_un name = name_of(addresses);
  if (association) *association = file;
  return connect(file, (const struct sockaddr *)&name, sizeof name) < 0 ? -1 : greet(file);
}

int sctp_getpaddrs(int file, sctp_assoc_t association, struct sockaddr **addresses) {
  (void)file, (void)association;
  struct sockaddr_in *found = malloc(sizeof *found);
  if (!found) return -1;
  *found = peer_address();
  *addresses = (struct sockaddr *)found;
  return 1;
}

int sctp_freepaddrs(struct sockaddr *addresses) {
  free(addresses);
  return 0;
}

int sctp_sendmsg(int file, const void *data, size_t size, struct sockaddr *to, socklen_t to_size, uint32_t ppid,
                 uint32_t flags, uint16_t stream, uint32_t lifetime, uint32_t context) {
  (void)to, (void)to_size, (void)flags, (void)lifetime, (void)context;
  return send_with(file, (header){.ppid = ppid, .stream = stream}, data, size);
}

int sctp_recvmsg(int file, void *data, size_t size, struct sockaddr *from, socklen_t *from_size,
                 struct sctp_sndrcvinfo *info, int *flags) {
  header head = {0};
  struct iovec parts[] = {{&head, sizeof head}, {data, size}};
  struct msghdr message = {.msg_iov = parts, .msg_iovlen = 2};
  ssize_t got = recvmsg(file, &message, 0);
  if (got < 0) return -1;
  if (got < (ssize_t)sizeof head) { /* The other end has gone. */
    const struct sctp_shutdown_event event = {.sse_type = SCTP_SHUTDOWN_EVENT, .sse_length = sizeof event};
    if (size < sizeof event) return errno = EMSGSIZE, -1;
    memcpy(data, &event, sizeof event);
    got = sizeof head + sizeof event;
    head.is_event = 1;
  }
  give_peer_address(from, from_size);
  if (info) *info = (struct sctp_sndrcvinfo){.sinfo_stream = head.stream, .sinfo_ppid = head.ppid, .sinfo_assoc_id = file};
  if (flags) *flags = (message.msg_flags & MSG_TRUNC ? 0 : MSG_EOR) | (head.is_event ? MSG_NOTIFICATION : 0);
  return (int)(got - sizeof head);
}
