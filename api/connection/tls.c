/* Loads certificates, and reaches past libmicrohttpd into a connection's GnuTLS session. */
#include "api/connection/tls.h"

#include <gnutls/x509.h>
#include <stdio.h>
#include <stdlib.h>

#include "api/connection/sockets.h"

struct certificate {
    gnutls_certificate_credentials_t credentials;
    size_t references;
};

const struct MHD_OptionItem TLS_DAEMON_OPTIONS[] = {
    {MHD_OPTION_HTTPS_PRIORITIES, 0, (void *)"NORMAL:-VERS-TLS1.1:-VERS-TLS1.0"},
    {MHD_OPTION_END, 0, NULL},
};

int tls_no_certificate(gnutls_session_t session, const gnutls_datum_t *issuers, int issuer_count,
                       const gnutls_pk_algorithm_t *algorithms, int algorithm_count,
                       gnutls_pcert_st **chain, unsigned *chain_length, gnutls_privkey_t *key) {
    (void)session, (void)issuers, (void)issuer_count, (void)algorithms, (void)algorithm_count;
    *chain = NULL;
    *chain_length = 0;
    *key = NULL;
    return -1;
}

void tls_release(struct certificate *certificate) {
    if (certificate && --certificate->references == 0) {
        if (certificate->credentials) {
            gnutls_certificate_free_credentials(certificate->credentials);
        }
        free(certificate);
    }
}

static gnutls_datum_t datum_of(struct bytes text) {
    return (gnutls_datum_t){(unsigned char *)text.data, (unsigned)text.length};
}

static bool refuse_files(int status, struct api_complaint *complaint) {
    snprintf(complaint->text, sizeof complaint->text,
             "tls-cert-file and tls-key-file are not a PEM certificate and its unencrypted key: %s",
             gnutls_strerror(status));
    return false;
}

static void narrow(struct api_validity *validity, gnutls_x509_crt_t certificate) {
    int64_t from_ms = (int64_t)gnutls_x509_crt_get_activation_time(certificate) * 1000;
    int64_t until_ms = (int64_t)gnutls_x509_crt_get_expiration_time(certificate) * 1000;
    validity->from_ms = from_ms > validity->from_ms ? from_ms : validity->from_ms;
    validity->until_ms = until_ms < validity->until_ms ? until_ms : validity->until_ms;
}

bool api_read_validity(struct bytes chain, struct api_validity *validity,
                       struct api_complaint *complaint) {
    gnutls_datum_t datum = datum_of(chain);
    gnutls_x509_crt_t *list;
    unsigned count;
    int status = gnutls_x509_crt_list_import2(&list, &count, &datum, GNUTLS_X509_FMT_PEM, 0);
    if (status < 0) {
        return refuse_files(status, complaint);
    }
    /* A chain may hold an issuer twice, as it was and as it was renewed. */
    gnutls_x509_crt_t issuer = NULL;
    for (unsigned i = 1; i < count; i++) {
        if (gnutls_x509_crt_check_issuer(list[0], list[i]) &&
            (!issuer || gnutls_x509_crt_get_expiration_time(list[i]) >
                            gnutls_x509_crt_get_expiration_time(issuer))) {
            issuer = list[i];
        }
    }
    *validity = (struct api_validity){INT64_MIN, INT64_MAX};
    narrow(validity, list[0]);
    narrow(validity, issuer ? issuer : list[0]);
    for (unsigned i = 0; i < count; i++) {
        gnutls_x509_crt_deinit(list[i]);
    }
    gnutls_free(list);
    return true;
}

struct certificate *tls_load(struct bytes chain, struct bytes key,
                             struct api_complaint *complaint) {
    struct certificate *certificate = calloc(1, sizeof *certificate);
    int status = GNUTLS_E_MEMORY_ERROR;
    if (certificate) {
        certificate->references = 1;
        status = gnutls_certificate_allocate_credentials(&certificate->credentials);
    }
    if (status >= 0) {
        gnutls_datum_t chain_datum = datum_of(chain);
        gnutls_datum_t key_datum = datum_of(key);
        status = gnutls_certificate_set_x509_key_mem(certificate->credentials, &chain_datum,
                                                     &key_datum, GNUTLS_X509_FMT_PEM);
    }
    if (status < 0) {
        tls_release(certificate);
        refuse_files(status, complaint);
        return NULL;
    }
    return certificate;
}

static gnutls_session_t session_of(struct MHD_Connection *handle) {
    const union MHD_ConnectionInfo *info =
        MHD_get_connection_info(handle, MHD_CONNECTION_INFO_GNUTLS_SESSION);
    return info ? info->tls_session : NULL;
}

struct certificate *tls_begin(struct certificate *certificate, struct MHD_Connection *handle) {
    gnutls_session_t session = session_of(handle);
    if (!session || !certificate) {
        return NULL;
    }
    /* If this fails, so will the handshake. */
    gnutls_credentials_set(session, GNUTLS_CRD_CERTIFICATE, certificate->credentials);
    certificate->references++;
    return certificate;
}

/* A session that has no keys yet has nothing to close. */
void tls_say_goodbye(struct MHD_Connection *handle) {
    gnutls_session_t session = session_of(handle);
    if (gnutls_cipher_get(session) != GNUTLS_CIPHER_NULL) {
        gnutls_bye(session, GNUTLS_SHUT_WR);
    }
}

/* Reading the record is libmicrohttpd's business, so it is judged by its outside. TLS 1.3 disguises
 * an alert as data, but of two bytes, which no request is. */
bool tls_has_said_goodbye(struct MHD_Connection *handle, int socket) {
    enum {
        ALERT = 21,
        DATA = 23,
        ALERT_BYTES = 2
    };
    gnutls_session_t session = session_of(handle);
    char type = 0;
    size_t length;
    socket_peek(socket, &type, sizeof type, &length);
    return type == ALERT ||
           (type == DATA && gnutls_protocol_get_version(session) == GNUTLS_TLS1_3 &&
            socket_unread(socket) == gnutls_record_overhead_size(session) + ALERT_BYTES);
}

void tls_send(struct MHD_Connection *handle, struct bytes text) {
    gnutls_record_send(session_of(handle), text.data, text.length);
}
