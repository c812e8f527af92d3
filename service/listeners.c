/* Binds each address of `listen`, and accepts connections from them. */
#include "service/listeners.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <sys/stat.h>
#include <unistd.h>

#include "service/base/complaint.h"

#define ACCEPTS_A_TURN 32
/* A port that was picked for one address of a name may be taken on another. */
#define PORT_PICKS 16
/* Socket buffers count against a container. Beyond this much unsent, a response stays with us. */
#define UNSENT_BYTES (128 * 1024)

static void set_option(int socket, int level, int name, int value) {
    setsockopt(socket, level, name, &value, sizeof value);
}

/* `[::]` takes IPv4 as well, unless another listener has that port. */
static bool shares_port_with_ipv4(const struct addresses *addresses, uint16_t port) {
    for (size_t i = 0; port != 0 && i < addresses->count; i++) {
        if (addresses->list[i].resolved.any.sa_family == AF_INET &&
            addresses->list[i].port == port) {
            return true;
        }
    }
    return false;
}

/* The inode of the socket file at this address; 0 if there is none. */
static ino_t socket_file(const struct address *address) {
    struct stat status;
    return address->is_unix && lstat(address->host, &status) == 0 && S_ISSOCK(status.st_mode)
               ? status.st_ino
               : 0;
}

/* A socket file outlives a server that was killed. Nothing else is ever removed. */
static void remove_if_stale(const struct address *address) {
    if (!socket_file(address)) {
        return;
    }
    int probe = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (probe < 0) {
        return;
    }
    if (connect(probe, &address->resolved.any, address->resolved_length) != 0 &&
        errno == ECONNREFUSED) {
        unlink(address->host);
    }
    close(probe);
}

/* Accepted sockets inherit these options. */
static int open_socket(const struct addresses *addresses, struct address *address) {
    int family = address->resolved.any.sa_family;
    int listener = socket(family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (listener < 0) {
        return -1;
    }
    if (address->is_unix) {
        remove_if_stale(address);
    } else {
        set_option(listener, SOL_SOCKET, SO_REUSEADDR, 1);
        set_option(listener, IPPROTO_TCP, TCP_NODELAY, 1);
        set_option(listener, IPPROTO_TCP, TCP_NOTSENT_LOWAT, UNSENT_BYTES);
    }
    if (family == AF_INET6) {
        set_option(listener, IPPROTO_IPV6, IPV6_V6ONLY,
                   shares_port_with_ipv4(addresses, address->port));
    }
    if (bind(listener, &address->resolved.any, address->resolved_length) != 0 ||
        listen(listener, SOMAXCONN) != 0 ||
        (!address->is_unix &&
         getsockname(listener, &address->resolved.any, &address->resolved_length) != 0)) {
        int error = errno;
        close(listener);
        errno = error;
        return -1;
    }
    return listener;
}

static const char *advice_for(const struct address *address, int error) {
    if (error == EADDRINUSE) {
        return address->is_unix ? "; another server is using that path, or it is not a socket"
                                : "; stop the program that has the port, or choose another, as in "
                                  "--listen 127.0.0.1:7381";
    }
    if (error == EADDRNOTAVAIL) {
        return "; this machine does not have that address";
    }
    return error == EACCES && !address->is_unix ? "; ports under 1024 need privileges" : "";
}

bool listeners_complain(const struct address *address, int error, struct api_complaint *complaint) {
    return complain(complaint, "cannot listen on %s: %s%s", address_url(address).text,
                    strerror(error), advice_for(address, error));
}

bool listeners_can_spare(const struct addresses *addresses, size_t index, bool name_is_served,
                         int error) {
    return (error == EADDRNOTAVAIL || error == EAFNOSUPPORT) &&
           (name_is_served ||
            (index + 1 < addresses->count && addresses->list[index + 1].is_alternative));
}

/* Returns 0 or an errno. The address that failed is then in the list, just past its count. */
static int open_all(struct listeners *listeners, const struct addresses *addresses) {
    const struct address *served = NULL; /* of the present entry */
    for (size_t i = 0; i < addresses->count; i++) {
        struct address *address = &listeners->addresses.list[listeners->count];
        *address = addresses->list[i];
        served = address->is_alternative ? served : NULL;
        if (served) {
            address_set_port(address, address_port(served));
        }
        int listener = open_socket(addresses, address);
        if (listener >= 0) {
            served = address;
            listeners->files[listeners->count] = socket_file(address);
            listeners->sockets[listeners->count++] = listener;
        } else if (!listeners_can_spare(addresses, i, served, errno)) {
            return errno;
        }
    }
    listeners->addresses.count = listeners->count;
    return 0;
}

bool listeners_open(struct listeners *listeners, const struct addresses *addresses,
                    struct api_complaint *complaint) {
    *listeners = (struct listeners){0};
    for (int pick = 1;; pick++) {
        int error = open_all(listeners, addresses);
        if (!error) {
            return true;
        }
        const struct address *failed = &listeners->addresses.list[listeners->count];
        listeners_close(listeners);
        if (error != EADDRINUSE || !failed->is_alternative || failed->port || pick == PORT_PICKS) {
            return listeners_complain(failed, error, complaint);
        }
    }
}

void listeners_close(struct listeners *listeners) {
    while (listeners->count > 0) {
        const struct address *address = &listeners->addresses.list[--listeners->count];
        if (address->is_unix && socket_file(address) == listeners->files[listeners->count]) {
            unlink(address->host);
        }
        close(listeners->sockets[listeners->count]);
    }
}

int listeners_accept(const struct listeners *listeners, size_t index, struct api *api) {
    for (int i = 0; i < ACCEPTS_A_TURN; i++) {
        union socket_address peer;
        socklen_t length = sizeof peer;
        int socket =
            accept4(listeners->sockets[index], &peer.any, &length, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (socket >= 0) {
            api_adopt(api, socket, &peer.any, length, listeners->addresses.list[index].tls);
        } else if (errno == EMFILE || errno == ENFILE || errno == ENOMEM || errno == ENOBUFS) {
            return errno;
        } else if (errno == EAGAIN) {
            break;
        }
    }
    return 0;
}
